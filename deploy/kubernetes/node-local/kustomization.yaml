# A worker on each node that has data of its own. It mounts a host path, which only a namespace
# with `privileged` Pod Security allows.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base, workers.yaml]
components: [../common]
