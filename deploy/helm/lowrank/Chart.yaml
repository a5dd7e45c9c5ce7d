apiVersion: v2
name: lowrank
description: Dimensionality reduction at any scale, with a server, workers and replicas that serve projections
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
