# One server that syncs before it acknowledges. For failover, use Sentinel or a managed Redis.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: classfair-redis
spec:
  serviceName: classfair-redis
  selector:
    matchLabels: {app: classfair, part: redis}
  template:
    metadata:
      labels: {app: classfair, part: redis}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 999, fsGroup: 999}
      containers:
        - name: redis
          image: redis:7.4
          args:
            [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory, 2gb,
             --maxmemory-policy, noeviction, --requirepass, "$(REDIS_PASSWORD)"]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: classfair, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            tcpSocket: {port: redis}
          livenessProbe:
            tcpSocket: {port: redis}
          resources:
            requests: {cpu: 250m, memory: 2Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: classfair-redis
spec:
  clusterIP: None
  selector: {app: classfair, part: redis}
  ports:
    - {name: redis, port: 6379}
