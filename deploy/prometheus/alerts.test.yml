# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: "ConsoleDown: a restart is let pass"
    interval: 1m
    input_series:
      - {series: 'up{job="makewhole-console"}', values: 1 0 0 1x6 0x10}
    alert_rule_test:
      - {alertname: MakewholeConsoleDown, eval_time: 2m, exp_alerts: []}
      - alertname: MakewholeConsoleDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No console can be scraped, so most other alerts are blind."
              runbook: docs/runbook.md#makewholeconsoledown

  - name: "RedisUnreadable: one console that reads it is enough"
    interval: 1m
    input_series:
      - {series: 'makewhole_redis_up{instance="a"}', values: 0x20}
      - {series: 'makewhole_redis_up{instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {alertname: MakewholeRedisUnreadable, eval_time: 9m, exp_alerts: []}
      - alertname: MakewholeRedisUnreadable
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The console cannot read Redis or the archive."
              runbook: docs/runbook.md#makewholeredisunreadable

  - name: "ShardsUnowned: a takeover is let pass, and two consoles do not double the count"
    interval: 1m
    input_series:
      - {series: 'makewhole_unowned_shards{instance="a"}', values: 0 8 0x7 8x10}
      - {series: 'makewhole_unowned_shards{instance="b"}', values: 0 8 0x7 8x10}
    alert_rule_test:
      - {alertname: MakewholeShardsUnowned, eval_time: 1m, exp_alerts: []}
      - alertname: MakewholeShardsUnowned
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "8 shards have no worker, so their figures stand still."
              runbook: docs/runbook.md#makewholeshardsunowned

  - name: "WorkerWaiting: it names the worker"
    interval: 1m
    input_series:
      - {series: 'makewhole_worker_waiting{instance="w1"}', values: 0 1 0x7 1x10}
      - {series: 'makewhole_worker_waiting{instance="w2"}', values: 0x20}
    alert_rule_test:
      - {alertname: MakewholeWorkerWaiting, eval_time: 1m, exp_alerts: []}
      - alertname: MakewholeWorkerWaiting
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, instance: w1}
            exp_annotations:
              summary: "Worker w1 is waiting for Redis, Kafka or the archive."
              runbook: docs/runbook.md#makewholeworkerwaiting

  - name: "FeedStalled: other kinds do not count"
    interval: 1m
    input_series:
      - {series: 'makewhole_alerts{kind="stalled_feed"}', values: 0x9 1x10}
      - {series: 'makewhole_alerts{kind="lagging"}', values: 3x20}
    alert_rule_test:
      - {alertname: MakewholeFeedStalled, eval_time: 9m, exp_alerts: []}
      - alertname: MakewholeFeedStalled
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No input is arriving."
              runbook: docs/runbook.md#makewholefeedstalled

  - name: "Fault: one that clears on its retry is let pass"
    interval: 1m
    input_series:
      - {series: 'makewhole_days_with_faults', values: 0 1 0x7 2x10}
    alert_rule_test:
      - {alertname: MakewholeFault, eval_time: 2m, exp_alerts: []}
      - alertname: MakewholeFault
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "On 2 days, a party, billing or an archived folder cannot be settled."
              runbook: docs/runbook.md#makewholefault

  - name: "OneWorkerLeft: a rolling upgrade is let pass"
    interval: 1m
    input_series:
      - {series: 'makewhole_workers', values: 2 1x4 2x3 1x20}
    alert_rule_test:
      - {alertname: MakewholeOneWorkerLeft, eval_time: 5m, exp_alerts: []}
      - alertname: MakewholeOneWorkerLeft
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Only one worker is running."
              runbook: docs/runbook.md#makewholeoneworkerleft

  - name: "WorkerRestarting: two restarts are let pass"
    interval: 1m
    input_series:
      - {series: 'makewhole_process_start_time_seconds{job="makewhole-worker", instance="w1"}', values: 100x3 200x3 300x3 400x9}
    alert_rule_test:
      - {alertname: MakewholeWorkerRestarting, eval_time: 11m, exp_alerts: []}
      - alertname: MakewholeWorkerRestarting
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, instance: w1, job: makewhole-worker}
            exp_annotations:
              summary: "Worker w1 has restarted 3 times in half an hour."
              runbook: docs/runbook.md#makewholeworkerrestarting

  - name: "Backlog: at 100 records a second, 5,000 is under a minute's work and 7,000 is over"
    interval: 1m
    input_series:
      - {series: 'makewhole_records_total{topic="scans"}', values: 0+6000x30}
      - {series: 'makewhole_backlog_records', values: 5000x14 7000x15}
    alert_rule_test:
      - {alertname: MakewholeBacklog, eval_time: 14m, exp_alerts: []}
      - alertname: MakewholeBacklog
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "7000 records wait in Kafka, which is over a minute's work."
              runbook: docs/runbook.md#makewholebacklog

  - name: "Backlog: the workers have never applied a record"
    interval: 1m
    input_series:
      - {series: 'makewhole_backlog_records', values: 0x9 3x10}
    alert_rule_test:
      - {alertname: MakewholeBacklog, eval_time: 9m, exp_alerts: []}
      - alertname: MakewholeBacklog
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "3 records wait in Kafka, which is over a minute's work."
              runbook: docs/runbook.md#makewholebacklog

  - name: "SettlingBehind: half a minute is let pass"
    interval: 1m
    input_series:
      - {series: 'makewhole_unsettled_age_seconds', values: 30x9 90+60x10}
    alert_rule_test:
      - {alertname: MakewholeSettlingBehind, eval_time: 9m, exp_alerts: []}
      - alertname: MakewholeSettlingBehind
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Stored input has waited over a minute to be settled."
              runbook: docs/runbook.md#makewholesettlingbehind

  - name: "FiguresSlow: first 1 in 200 is slow, then 1 in 20"
    interval: 1m
    input_series:
      - {series: 'makewhole_figure_latency_seconds_bucket{le="5.0"}', values: 0+199x20 4170+190x20}
      - {series: 'makewhole_figure_latency_seconds_bucket{le="10.0"}', values: 0+200x41}
      - {series: 'makewhole_figure_latency_seconds_bucket{le="+Inf"}', values: 0+200x41}
    alert_rule_test:
      - {alertname: MakewholeFiguresSlow, eval_time: 20m, exp_alerts: []}
      - alertname: MakewholeFiguresSlow
        eval_time: 38m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Over 1% of figures take more than 5 s."
              runbook: docs/runbook.md#makewholefiguresslow

  - name: "DeadLetters: at once"
    interval: 1m
    input_series:
      - {series: 'makewhole_alerts{kind="dead_letters"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: MakewholeDeadLetters, eval_time: 4m, exp_alerts: []}
      - alertname: MakewholeDeadLetters
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Events were refused within the last hour."
              runbook: docs/runbook.md#makewholedeadletters

  - name: "Conflict: one that is corrected at once is let pass"
    interval: 1m
    input_series:
      - {series: 'makewhole_alerts{kind="conflict"}', values: 0 1 1 0x6 2x10}
    alert_rule_test:
      - {alertname: MakewholeConflict, eval_time: 2m, exp_alerts: []}
      - alertname: MakewholeConflict
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Two events disagree about one fact, which blocks the close."
              runbook: docs/runbook.md#makewholeconflict

  - name: "InputMissing: a lagging unit is not a missing input"
    interval: 1m
    input_series:
      - {series: 'makewhole_alerts{kind="missing_price"}', values: 0x19 4x20}
      - {series: 'makewhole_alerts{kind="lagging"}', values: 3x40}
    alert_rule_test:
      - {alertname: MakewholeInputMissing, eval_time: 30m, exp_alerts: []}
      - alertname: MakewholeInputMissing
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: warning, kind: missing_price}
            exp_annotations:
              summary: "4 alerts of kind missing_price are raised."
              runbook: docs/runbook.md#makewholeinputmissing

  - name: "DayNotClosed: the grace period is let pass"
    interval: 1m
    input_series:
      - {series: 'makewhole_open_days', values: 1x64 0x34 1x200}
    alert_rule_test:
      - {alertname: MakewholeDayNotClosed, eval_time: 64m, exp_alerts: []}
      - alertname: MakewholeDayNotClosed
        eval_time: 281m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A day before today has not closed."
              runbook: docs/runbook.md#makewholedaynotclosed

  - name: "FollowerSilent: a restart is let pass"
    interval: 1m
    input_series:
      - {series: 'makewhole_follower_up{kind="folder",follows="/data/inbox"}', values: 1 0 1x3 0x5}
    alert_rule_test:
      - {alertname: MakewholeFollowerSilent, eval_time: 3m, exp_alerts: []}
      - alertname: MakewholeFollowerSilent
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, kind: folder, follows: /data/inbox}
            exp_annotations:
              summary: "The follower of /data/inbox has died, or cannot reach Redis."
              runbook: docs/runbook.md#makewholefollowersilent

  - name: "FollowerTroubled: a file that is mended at once is let pass"
    interval: 1m
    input_series:
      - {series: 'makewhole_follower_troubles{kind="folder",follows="/data/inbox"}', values: 0 1 1 0x6 2x10}
    alert_rule_test:
      - {alertname: MakewholeFollowerTroubled, eval_time: 2m, exp_alerts: []}
      - alertname: MakewholeFollowerTroubled
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, kind: folder, follows: /data/inbox}
            exp_annotations:
              summary: "The follower of /data/inbox has 2 troubles, so input may be missing."
              runbook: docs/runbook.md#makewholefollowertroubled

  - name: "ResourcesBelowPlu: two intervals are let pass, two consoles do not double the count, and a stopped feed ends it"
    interval: 1m
    input_series:
      - {series: 'makewhole_resources_below_plu{zone="WEST",instance="a"}', values: 1x9 0x4 2x45}
      - {series: 'makewhole_resources_below_plu{zone="WEST",instance="b"}', values: 1x9 0x4 2x45}
      - {series: 'makewhole_resources_below_plu{zone="NORTH",instance="a"}', values: 0x60}
      - {series: makewhole_last_input_timestamp_seconds, values: 0+60x39 2400x20}
    alert_rule_test:
      - {alertname: MakewholeResourcesBelowPlu, eval_time: 9m, exp_alerts: []}
      - {alertname: MakewholeResourcesBelowPlu, eval_time: 29m, exp_alerts: []}
      - alertname: MakewholeResourcesBelowPlu
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, zone: WEST}
            exp_annotations:
              summary: "In WEST, 2 generators are below their PLU."
              runbook: docs/runbook.md#makewholeresourcesbelowplu
      - {alertname: MakewholeResourcesBelowPlu, eval_time: 46m, exp_alerts: []}

  - name: "RegulationPoor: a zone that stops regulating has no index, and a stopped feed ends it"
    interval: 1m
    input_series:
      - {series: 'makewhole_performance_index{zone="WEST"}', values: 0.9x9 0.625001x50}
      - {series: 'makewhole_performance_index{zone="NORTH"}', values: 0.5x12 stale}
      - {series: 'makewhole_performance_index{zone="CAPITL"}', values: 0.85x60}
      - {series: makewhole_last_input_timestamp_seconds, values: 0+60x39 2400x20}
    alert_rule_test:
      - {alertname: MakewholeRegulationPoor, eval_time: 16m, exp_alerts: []}
      - alertname: MakewholeRegulationPoor
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, zone: WEST}
            exp_annotations:
              summary: "In WEST, the mean regulation performance index is 0.63."
              runbook: docs/runbook.md#makewholeregulationpoor
      - {alertname: MakewholeRegulationPoor, eval_time: 46m, exp_alerts: []}

  - name: "ControlErrorHigh: one interval is let pass, only NCE counts, and a stopped feed ends it"
    interval: 1m
    input_series:
      - {series: 'makewhole_control_error_mw{zone="WEST",direction="negative"}', values: 300x4 20x9 150.2x45}
      - {series: 'makewhole_control_error_mw{zone="NORTH",direction="positive"}', values: 900x60}
      - {series: makewhole_last_input_timestamp_seconds, values: 0+60x39 2400x20}
    alert_rule_test:
      - {alertname: MakewholeControlErrorHigh, eval_time: 4m, exp_alerts: []}
      - {alertname: MakewholeControlErrorHigh, eval_time: 14m, exp_alerts: []}
      - alertname: MakewholeControlErrorHigh
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, zone: WEST}
            exp_annotations:
              summary: "In WEST, negative control error adds up to 150 MW."
              runbook: docs/runbook.md#makewholecontrolerrorhigh
      - {alertname: MakewholeControlErrorHigh, eval_time: 46m, exp_alerts: []}

  - name: "UpliftAtRisk: it fires at once, and clears with the corrected bid"
    interval: 1m
    input_series:
      - {series: 'makewhole_alerts{kind="at_risk"}', values: 0 0 2 2 0}
      - {series: 'makewhole_alerts{kind="forfeited"}', values: 1x4}
    alert_rule_test:
      - {alertname: MakewholeUpliftAtRisk, eval_time: 1m, exp_alerts: []}
      - alertname: MakewholeUpliftAtRisk
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "2 warnings say that a bid will bar DAMAP or BPCG."
              runbook: docs/runbook.md#makewholeupliftatrisk
      - {alertname: MakewholeUpliftAtRisk, eval_time: 4m, exp_alerts: []}

  - name: "FallingBehind: it fires at once, and a feed that stops within the interval ends it"
    interval: 1m
    input_series:
      - {series: 'makewhole_alerts{kind="falling_behind"}', values: 0 0 3x10}
      - {series: 'makewhole_alerts{kind="lagging"}', values: 1x12}
      - {series: makewhole_last_input_timestamp_seconds, values: 0 60 120x10}
    alert_rule_test:
      - {alertname: MakewholeFallingBehind, eval_time: 1m, exp_alerts: []}
      - alertname: MakewholeFallingBehind
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: "3 warnings say that a resource is falling behind in the running interval."
              runbook: docs/runbook.md#makewholefallingbehind
      - {alertname: MakewholeFallingBehind, eval_time: 8m, exp_alerts: []}
