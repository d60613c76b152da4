# Needs the secret `mitmguard`; docs/scaling.md says how to make it.
apiVersion: v1
kind: ConfigMap
metadata: {name: mitmguard}
data:
  guard.yaml: |
    store: ${MITMGUARD_STORE}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: mitmguard}
spec:
  replicas: 2
  selector: {matchLabels: {app: mitmguard}}
  template:
    metadata: {labels: {app: mitmguard}}
    spec:
      terminationGracePeriodSeconds: 130
      securityContext: {runAsNonRoot: true, fsGroup: 10001}
      containers:
        - name: mitmguard
          image: mitmguard
          imagePullPolicy: IfNotPresent
          args:
            - --config=/etc/mitmguard/guard.yaml
            - --set=confdir=/confdir
            - --set=guard_drain_seconds=120
            - --proxyauth=@/secret/htpasswd
          env:
            - {name: MITMGUARD_KEY, valueFrom: {secretKeyRef: {name: mitmguard, key: key}}}
            - {name: MITMGUARD_STORE, valueFrom: {secretKeyRef: {name: mitmguard, key: store}}}
          ports: [{name: proxy, containerPort: 8080}, {name: metrics, containerPort: 9100}]
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, initialDelaySeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 1}
          resources: {requests: {cpu: "1", memory: 512Mi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true}
          volumeMounts:
            - {name: config, mountPath: /etc/mitmguard}
            - {name: secret, mountPath: /secret}
            - {name: confdir, mountPath: /confdir}
            - {name: secret, mountPath: /confdir/mitmproxy-ca.pem, subPath: mitmproxy-ca.pem}
      volumes:
        - {name: config, configMap: {name: mitmguard}}
        - {name: secret, secret: {secretName: mitmguard, defaultMode: 0440}}
        - {name: confdir, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata: {name: mitmguard}
spec:
  selector: {app: mitmguard}
  ports: [{name: proxy, port: 8080}]
