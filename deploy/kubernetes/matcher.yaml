apiVersion: apps/v1
kind: Deployment
metadata:
  name: classfair-matcher
spec:
  replicas: 2
  selector:
    matchLabels: {app: classfair, part: matcher}
  template:
    metadata:
      labels: {app: classfair, part: matcher}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: matcher
          image: classfair:0.2.0
          args: [matcher, --health-port, "9641"]
          env:
            - {name: CLASSFAIR_HOST, value: 0.0.0.0}
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: classfair, key: redis-password}
            - {name: CLASSFAIR_REDIS_URL, value: "redis://:$(REDIS_PASSWORD)@classfair-redis:6379"}
          ports:
            - {name: http, containerPort: 9641}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
