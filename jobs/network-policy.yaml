# Whoever reaches a scheduler or a worker can run code on it, with the storage keys. Only the cluster's own
# pods, dspider's jobs and the operator may. This needs a network plugin that enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dspider
spec:
  podSelector:
    matchLabels: { dask.org/cluster-name: dspider }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { dask.org/cluster-name: dspider }
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: dspider-client }
      ports:
        - { port: 8786, protocol: TCP }
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: dask-operator }
          podSelector:
            matchLabels: { app.kubernetes.io/name: dask-kubernetes-operator }
      ports:
        - { port: 8787, protocol: TCP }
