apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pricing-api
  labels:
    app.kubernetes.io/name: pricing-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pricing-api
