apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: pricing-api
  labels:
    app.kubernetes.io/name: pricing-api
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: pricing-api
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 60
