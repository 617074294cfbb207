# promtool test rules alerts.test.yml
# Each alert fires for the market in trouble, and for no other.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - series: 'classfair_fairness_violation{market="m",measure="cef1"}'
        values: 1x40
      - series: 'classfair_fairness_violation{market="fine",measure="cef1"}'
        values: 0x40
      # A required floor, which breaks and recovers.
      - series: 'classfair_fairness_violation{market="observed",measure="cprop"}'
        values: 0x5 1x10 0x23
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairFloorBroken",market="observed"}
        eval_time: 10m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairFloorBroken",alertstate="firing",market="observed",measure="cprop",severity="critical"}'
            value: 1
      - expr: ALERTS{alertname="ClassfairFloorBroken"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairFloorBroken",alertstate="firing",market="m",measure="cef1",severity="critical"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_unaudited_items{market="m"}'
        values: 5x40
      - series: 'classfair_audit_timestamp_seconds{market="m"}'
        values: 0x40
      - series: 'classfair_unaudited_items{market="idle"}'
        values: 0x40
      - series: 'classfair_audit_timestamp_seconds{market="idle"}'
        values: 0x40
      - series: 'classfair_unaudited_items{market="busy"}'
        values: 5x40
      - series: 'classfair_audit_timestamp_seconds{market="busy"}'
        values: 0+60x40
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairAuditStale"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairAuditStale",alertstate="firing",market="m",severity="warning"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_audit_failing{market="m"}'
        values: 1x40
      - series: 'classfair_audit_failing{market="fine"}'
        values: 0x40
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairAuditFailing"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairAuditFailing",alertstate="firing",market="m",severity="warning"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_backlog_entries{market="m"}'
        values: 0+50x40
      - series: 'classfair_backlog_entries{market="draining"}'
        values: 5000-50x40
      - series: 'classfair_backlog_entries{market="fine"}'
        values: 2x40
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairBacklogGrowing"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairBacklogGrowing",alertstate="firing",market="m",severity="warning"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_matcher_present{market="m"}'
        values: 0x40
      - series: 'classfair_matcher_present{market="fine"}'
        values: 1x40
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairNoMatcher"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairNoMatcher",alertstate="firing",market="m",severity="critical"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_rejected_items_total{market="m"}'
        values: 0+1x40
      - series: 'classfair_rejected_items_total{market="fine"}'
        values: 7x40
      # Refused roster changes count only here.
      - series: 'classfair_items_total{market="fine",outcome="rejected"}'
        values: 7+1x40
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairEventsRejected"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairEventsRejected",alertstate="firing",market="m",severity="warning"}'
            value: 1

  # Rejections before the first scrape count. A new auditor's first sight of old ones does not.
  - interval: 1m
    input_series:
      - series: 'classfair_rejected_items_total{instance="a",market="m"}'
        values: _x35 3x10
      - series: 'classfair_rejected_items_total{instance="a",market="none"}'
        values: _x35 0x10
      - series: 'classfair_rejected_items_total{instance="a",market="old"}'
        values: 7x10
      - series: 'classfair_rejected_items_total{instance="b",market="old"}'
        values: _x35 7x10
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairEventsRejected"}
        eval_time: 40m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairEventsRejected",alertstate="firing",market="m",severity="warning"}'
            value: 1

  # So do those made while no auditor was scraped.
  - interval: 1m
    input_series:
      - series: 'classfair_rejected_items_total{instance="a",market="m"}'
        values: 7x10
      - series: 'classfair_rejected_items_total{instance="b",market="m"}'
        values: _x35 9x10
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairEventsRejected"}
        eval_time: 40m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairEventsRejected",alertstate="firing",market="m",severity="warning"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_archive_failing{market="m"}'
        values: 1x40
      - series: 'classfair_archive_failing{market="brief"}'
        values: 1x5 0x35
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairArchiveFailing"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairArchiveFailing",alertstate="firing",market="m",severity="warning"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_unarchived_periods{market="m"}'
        values: 1x80
      - series: 'classfair_unarchived_periods{market="fine"}'
        values: 1x50 0x30
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairArchiveBehind"}
        eval_time: 70m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairArchiveBehind",alertstate="firing",market="m",severity="warning"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_unnotified_decisions{market="m",receiver="down"}'
        values: 0x5 1+1x30
      - series: 'classfair_unnotified_decisions{market="m",receiver="catching-up"}'
        values: 900-10x35
      - series: 'classfair_unnotified_decisions{market="m",receiver="idle"}'
        values: 0x35
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairNotifyStuck"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairNotifyStuck",alertstate="firing",market="m",receiver="down",severity="warning"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_server_memory_used_bytes{node="n"}'
        values: 95x40
      - series: 'classfair_server_memory_limit_bytes{node="n"}'
        values: 100x40
      - series: 'classfair_server_memory_used_bytes{node="fine"}'
        values: 50x40
      - series: 'classfair_server_memory_limit_bytes{node="fine"}'
        values: 100x40
      - series: 'classfair_server_memory_used_bytes{node="unlimited"}'
        values: 95x40
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairServerNearlyFull"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairServerNearlyFull",alertstate="firing",node="n",severity="warning"}'
            value: 1

  # A full server dips below its limit whenever a key expires.
  - interval: 1m
    input_series:
      - series: 'classfair_server_full{node="n"}'
        values: 0x26 1 0 1 0
      - series: 'classfair_server_full{node="mended"}'
        values: 1x10 0x30
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairServerFull"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairServerFull",alertstate="firing",node="n",severity="critical"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_server_up'
        values: 0x40
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairBlind"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairBlind",alertstate="firing",severity="critical"}'
            value: 1
