groups:
  - name: bankfull
    rules:
      - alert: BankfullDown
        expr: up{job="bankfull"} == 0
        for: 2m
      - alert: BankfullHasNoWorker
        expr: max(bankfull_worker_alive) == 0
        for: 2m
      - alert: BankfullCannotWrite
        expr: min(bankfull_database_writable) == 0
      - alert: BankfullAssessmentIsBehind
        expr: max(bankfull_assessment_lag_seconds) > 30
      - alert: BankfullStationsInTrouble
        expr: max(bankfull_stations_in_trouble) > 0
        for: 5m
      - alert: BankfullFellBackToTheCpu
        expr: max(bankfull_device_fallbacks) > 0
      - alert: BankfullJobsFailed
        expr: max by (queue) (bankfull_failed_jobs) > 0
      - alert: BankfullQueueIsStuck
        expr: max by (queue) (bankfull_queue_age_seconds{queue!="training"}) > 300
      - alert: BankfullFeedIsOld
        expr: max by (station, series) (bankfull_feed_data_age_days) > 2
      - alert: BankfullDeliveriesFail
        expr: max(bankfull_delivery_failures) > 10 or max(bankfull_webhooks_gone) > 0
      - alert: BankfullAbandonedADelivery
        expr: max(delta(bankfull_deliveries_abandoned[1h])) > 0
      - alert: BankfullIsSlow
        expr: >-
          histogram_quantile(0.99,
            sum by (le) (rate(bankfull_request_seconds_bucket{route="/forecast"}[10m]))) > 1
        for: 10m
