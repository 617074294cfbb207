# One for each market and receiver. Put your market's name in place of food.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: classfair-notify
spec:
  replicas: 1
  strategy: {type: Recreate} # Two at once would send most decisions twice.
  selector:
    matchLabels: {app: classfair, part: notify}
  template:
    metadata:
      labels: {app: classfair, part: notify}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: notify
          image: classfair:0.2.0
          args: [notify, food, --health-port, "9642"]
          env:
            - {name: CLASSFAIR_HOST, value: 0.0.0.0}
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: classfair, key: redis-password}
            - {name: CLASSFAIR_REDIS_URL, value: "redis://:$(REDIS_PASSWORD)@classfair-redis:6379"}
            - name: CLASSFAIR_WEBHOOK_URL
              valueFrom:
                secretKeyRef: {name: classfair-notify, key: url}
            - name: CLASSFAIR_WEBHOOK_SECRET
              valueFrom:
                secretKeyRef: {name: classfair-notify, key: secret}
          ports:
            - {name: http, containerPort: 9642}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
