# An example of serving through KServe, beside `base`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [inference-service.yaml]
components: [../common]
