# docs/runbook.md has an entry for each. Consoles all report the same market, hence max, never sum.
groups:
  - name: makewhole
    rules:
      - alert: MakewholeConsoleDown
        expr: absent(up{job="makewhole-console"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No console can be scraped, so most other alerts are blind."
          runbook: docs/runbook.md#makewholeconsoledown

      - alert: MakewholeRedisUnreadable
        expr: max(makewhole_redis_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The console cannot read Redis or the archive."
          runbook: docs/runbook.md#makewholeredisunreadable

      - alert: MakewholeShardsUnowned
        expr: max(makewhole_unowned_shards) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} shards have no worker, so their figures stand still."
          runbook: docs/runbook.md#makewholeshardsunowned

      - alert: MakewholeWorkerWaiting
        expr: makewhole_worker_waiting == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Worker {{ $labels.instance }} is waiting for Redis, Kafka or the archive."
          runbook: docs/runbook.md#makewholeworkerwaiting

      - alert: MakewholeFeedStalled
        expr: max(makewhole_alerts{kind="stalled_feed"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No input is arriving."
          runbook: docs/runbook.md#makewholefeedstalled

      - alert: MakewholeFault
        expr: max(makewhole_days_with_faults) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "On {{ $value }} days, a party, billing or an archived folder cannot be settled."
          runbook: docs/runbook.md#makewholefault

      - alert: MakewholeFollowerSilent
        expr: max by (kind, follows) (makewhole_follower_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The follower of {{ $labels.follows }} has died, or cannot reach Redis."
          runbook: docs/runbook.md#makewholefollowersilent

      - alert: MakewholeFollowerTroubled
        expr: max by (kind, follows) (makewhole_follower_troubles) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The follower of {{ $labels.follows }} has {{ $value }} troubles, so input may be missing."
          runbook: docs/runbook.md#makewholefollowertroubled

      - alert: MakewholeOneWorkerLeft
        expr: max(makewhole_workers) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Only one worker is running."
          runbook: docs/runbook.md#makewholeoneworkerleft

      - alert: MakewholeWorkerRestarting
        expr: changes(makewhole_process_start_time_seconds{job="makewhole-worker"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} has restarted {{ $value }} times in half an hour."
          runbook: docs/runbook.md#makewholeworkerrestarting

      - alert: MakewholeBacklog
        expr: max(makewhole_backlog_records) > 60 * (sum(rate(makewhole_records_total[5m])) or vector(0))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} records wait in Kafka, which is over a minute's work."
          runbook: docs/runbook.md#makewholebacklog

      - alert: MakewholeSettlingBehind
        expr: max(makewhole_unsettled_age_seconds) > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Stored input has waited over a minute to be settled."
          runbook: docs/runbook.md#makewholesettlingbehind

      - alert: MakewholeFiguresSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(makewhole_figure_latency_seconds_bucket[5m]))) > 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of figures take more than 5 s."
          runbook: docs/runbook.md#makewholefiguresslow

      - alert: MakewholeDeadLetters
        expr: max(makewhole_alerts{kind="dead_letters"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "Events were refused within the last hour."
          runbook: docs/runbook.md#makewholedeadletters

      - alert: MakewholeConflict
        expr: max(makewhole_alerts{kind="conflict"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Two events disagree about one fact, which blocks the close."
          runbook: docs/runbook.md#makewholeconflict

      - alert: MakewholeInputMissing
        expr: max by (kind) (makewhole_alerts{kind=~"missing_price|silent_telemetry|missing_input"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} alerts of kind {{ $labels.kind }} are raised."
          runbook: docs/runbook.md#makewholeinputmissing

      - alert: MakewholeDayNotClosed
        expr: max(makewhole_open_days) > 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "A day before today has not closed."
          runbook: docs/runbook.md#makewholedaynotclosed

      # Performance is as of the feed's own time, so it stands still when input stops. Then it is no news.
      - alert: MakewholeResourcesBelowPlu
        expr: >-
          max by (zone) (makewhole_resources_below_plu) > 0
          and on () time() - max(makewhole_last_input_timestamp_seconds) < 300
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "In {{ $labels.zone }}, {{ $value }} generators are below their PLU."
          runbook: docs/runbook.md#makewholeresourcesbelowplu

      - alert: MakewholeRegulationPoor
        expr: >-
          max by (zone) (makewhole_performance_index) < 0.85
          and on () time() - max(makewhole_last_input_timestamp_seconds) < 300
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'In {{ $labels.zone }}, the mean regulation performance index is {{ $value | printf "%.2f" }}.'
          runbook: docs/runbook.md#makewholeregulationpoor

      # The tariff sets no such limit. Fit it to the size of your fleet.
      - alert: MakewholeControlErrorHigh
        expr: >-
          max by (zone) (makewhole_control_error_mw{direction="negative"}) > 100
          and on () time() - max(makewhole_last_input_timestamp_seconds) < 300
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'In {{ $labels.zone }}, negative control error adds up to {{ $value | printf "%.0f" }} MW.'
          runbook: docs/runbook.md#makewholecontrolerrorhigh

      # These two are worth something only while there is time to act, so they do not wait.
      - alert: MakewholeUpliftAtRisk
        expr: max(makewhole_alerts{kind="at_risk"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} warnings say that a bid will bar DAMAP or BPCG."
          runbook: docs/runbook.md#makewholeupliftatrisk

      - alert: MakewholeFallingBehind
        expr: >-
          max(makewhole_alerts{kind="falling_behind"}) > 0
          and on () time() - max(makewhole_last_input_timestamp_seconds) < 300
        labels: {severity: info}
        annotations:
          summary: "{{ $value }} warnings say that a resource is falling behind in the running interval."
          runbook: docs/runbook.md#makewholefallingbehind
