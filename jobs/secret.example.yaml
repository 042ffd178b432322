# The shape of the Secret that workers and jobs read. Keep real keys out of files under version control:
#   kubectl create secret generic dspider-storage --from-env-file=keys.env
# With a workload identity, create none and give the pods a serviceAccountName.
apiVersion: v1
kind: Secret
metadata:
  name: dspider-storage
type: Opaque
stringData:
  AWS_ACCESS_KEY_ID: replace-me
  AWS_SECRET_ACCESS_KEY: replace-me
  # AWS_ENDPOINT_URL: https://s3.example.org
