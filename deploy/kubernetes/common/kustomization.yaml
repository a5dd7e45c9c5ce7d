# What every pod shares. It comes last in each overlay.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
namespace: lowrank
images:
  - name: lowrank
    newName: lowrank # Your registry's name for the image of deploy/Dockerfile.
    newTag: 0.1.0
patches:
  - path: hardening.yaml
    target: { kind: StatefulSet|Deployment|DaemonSet|Job }
