apiVersion: v1
kind: Service
metadata:
  name: pricing-api
  labels:
    app.kubernetes.io/name: pricing-api
spec:
  selector:
    app.kubernetes.io/name: pricing-api
  ports:
    - name: http
      port: 80
      targetPort: http
