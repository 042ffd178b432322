# Workers come when a job waits for them, and go when there is nothing to do.
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: dspider
spec:
  cluster: dspider
  minimum: 0
  maximum: 16
