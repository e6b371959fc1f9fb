apiVersion: apps/v1
kind: Deployment
metadata:
  name: pricing-api
  labels:
    app.kubernetes.io/name: pricing-api
spec:
  # No replica count: the autoscaler owns it.
  selector:
    matchLabels:
      app.kubernetes.io/name: pricing-api
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pricing-api
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      automountServiceAccountToken: false
      # The service's own variables start with PRICING_, as those of a linked service would.
      enableServiceLinks: false
      # The shutdown delay, then a batch's deadline, then time to send its answer.
      terminationGracePeriodSeconds: 140
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: pricing-api
      containers:
        - name: pricing-api
          image: pricing-api:0.2.0
          ports:
            - name: http
              containerPort: 8080
          env:
            - name: PRICING_WORKERS
              value: "2"
            # Time for every node to drop this pod from its endpoints.
            - name: PRICING_SHUTDOWN_DELAY
              value: 5s
          resources:
            requests:
              cpu: "2"
              # With default settings the process stays within 600 MiB.
              memory: 640Mi
            limits:
              # One more than the workers, so that heavy work cannot get light requests throttled.
              cpu: "3"
              memory: 1Gi
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 3
            failureThreshold: 3
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
