# Passwords go in the secret makewhole-credentials, under their settings' names.
apiVersion: v1
kind: ConfigMap
metadata:
  name: makewhole-settings
data:
  MAKEWHOLE_KAFKA: kafka:9092
  MAKEWHOLE_REDIS: redis://redis:6379
  MAKEWHOLE_ARCHIVE: /data/archive
  MAKEWHOLE_TOKENS_FILE: /data/tokens/tokens.json
  MAKEWHOLE_LOG_FORMAT: json
  # For invoices in the console, put the tables in the secret makewhole-invoice-tables, and name them:
  # MAKEWHOLE_RATES: /data/invoice-tables/rates.csv
  # MAKEWHOLE_ADJUSTMENTS: /data/invoice-tables/adjustments.csv
  # MAKEWHOLE_PAYMENTS: /data/invoice-tables/payments.csv
  # MAKEWHOLE_NOTICES: /data/invoice-tables/notices.csv
