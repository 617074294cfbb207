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

  - interval: 1m
    input_series:
      - series: 'classfair_returned_items_total{market="m",reason="late"}'
        values: 0x27 1831x12
      - series: 'classfair_items_total{market="m",outcome="matched"}'
        values: 0x27 2000x12
      - series: 'classfair_returned_items_total{market="new",reason="late"}'
        values: _x27 1831x12
      - series: 'classfair_items_total{market="new",outcome="matched"}'
        values: _x27 2000x12
      - series: 'classfair_returned_items_total{market="rare",reason="late"}'
        values: 0+5x40
      - series: 'classfair_items_total{market="rare",outcome="matched"}'
        values: 0+1000x40
      - series: 'classfair_returned_items_total{market="long-ago",reason="late"}'
        values: 1831x40
      - series: 'classfair_items_total{market="long-ago",outcome="matched"}'
        values: 2000x40
      - series: 'classfair_api_deadlines_total{market="frozen",outcome="missed"}'
        values: 0x25 100+100x14
      - series: 'classfair_api_deadlines_total{market="frozen",outcome="met"}'
        values: 900x40
      - series: 'classfair_api_deadlines_total{market="rare",outcome="missed"}'
        values: 0+5x40
      - series: 'classfair_api_deadlines_total{market="rare",outcome="met"}'
        values: 0+1000x40
      - series: 'classfair_backlog_entries{market="stuck"}'
        values: 0x25 50+50x14
      - series: 'classfair_decision_latency_seconds_count{market="stuck"}'
        values: 900x40
      - series: 'classfair_returned_items_total{market="stuck",reason="late"}'
        values: 1x40
      - series: 'classfair_backlog_entries{market="no-deadlines"}'
        values: 0x25 50+50x14
      - series: 'classfair_decision_latency_seconds_count{market="no-deadlines"}'
        values: 900x40
      - series: 'classfair_returned_items_total{market="no-deadlines",reason="late"}'
        values: 0x40
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairDeadlinesMissed"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairDeadlinesMissed",alertstate="firing",market="m",severity="critical"}'
            value: 1
          - labels: 'ALERTS{alertname="ClassfairDeadlinesMissed",alertstate="firing",market="new",severity="critical"}'
            value: 1
          - labels: 'ALERTS{alertname="ClassfairDeadlinesMissed",alertstate="firing",market="frozen",severity="critical"}'
            value: 1
          - labels: 'ALERTS{alertname="ClassfairDeadlinesMissed",alertstate="firing",market="stuck",severity="critical"}'
            value: 1
      - expr: ALERTS{alertname="ClassfairDeadlinesMissed"}
        eval_time: 20m
        exp_samples: []

  - interval: 1m
    input_series:
      - series: 'classfair_items_total{market="late",outcome="matched"}'
        values: 0+100x90
      - series: 'classfair_filled_items_total{market="late"}'
        values: 0+100x90
      - series: 'classfair_emptied_items_total{market="late"}'
        values: 0x60 90+90x29
      - series: 'classfair_items_total{market="house",outcome="matched"}'
        values: 0+100x90
      - series: 'classfair_filled_items_total{market="house"}'
        values: 0+100x60 6000x29
      - series: 'classfair_emptied_items_total{market="house"}'
        values: 0x90
      - series: 'classfair_items_total{market="always-low",outcome="matched"}'
        values: 0+100x90
      - series: 'classfair_filled_items_total{market="always-low"}'
        values: 0+20x90
      - series: 'classfair_emptied_items_total{market="always-low"}'
        values: 0x90
      - series: 'classfair_items_total{market="few",outcome="matched"}'
        values: 0+1x90
      - series: 'classfair_filled_items_total{market="few"}'
        values: 0+1x60 60x29
      - series: 'classfair_emptied_items_total{market="few"}'
        values: 0x90
      - series: 'classfair_items_total{market="stopped",outcome="matched"}'
        values: 0+100x60 6000x29
      - series: 'classfair_filled_items_total{market="stopped"}'
        values: 0+100x60 6000x29
      - series: 'classfair_emptied_items_total{market="stopped"}'
        values: 0x90
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairFillFalling"}
        eval_time: 55m
        exp_samples: []
      - expr: ALERTS{alertname="ClassfairFillFalling"}
        eval_time: 75m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairFillFalling",alertstate="firing",market="late",severity="warning"}'
            value: 1
          - labels: 'ALERTS{alertname="ClassfairFillFalling",alertstate="firing",market="house",severity="warning"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'classfair_flight_goal{market="m",agent="behind",class="A"}'
        values: 1000x40
      - series: 'classfair_flight_delivered{market="m",agent="behind",class="A"}'
        values: 69x40
      - series: 'classfair_flight_due{market="m",agent="behind",class="A"}'
        values: 100+1x40
      - series: 'classfair_flight_goal{market="m",agent="near",class="A"}'
        values: 1000x40
      - series: 'classfair_flight_delivered{market="m",agent="near",class="A"}'
        values: 475x40
      - series: 'classfair_flight_due{market="m",agent="near",class="A"}'
        values: 500x40
      - series: 'classfair_flight_goal{market="m",agent="small",class="A"}'
        values: 20x40
      - series: 'classfair_flight_delivered{market="m",agent="small",class="A"}'
        values: 1x40
      - series: 'classfair_flight_due{market="m",agent="small",class="A"}'
        values: 9x40
      - series: 'classfair_flight_goal{market="m",agent="just-begun",class="A"}'
        values: 100000x40
      - series: 'classfair_flight_delivered{market="m",agent="just-begun",class="A"}'
        values: 0x40
      - series: 'classfair_flight_due{market="m",agent="just-begun",class="A"}'
        values: 0+10x40
      - series: 'classfair_flight_goal{market="m",agent="paused",class="A"}'
        values: 1000x40
      - series: 'classfair_flight_delivered{market="m",agent="paused",class="A"}'
        values: 0x40
    promql_expr_test:
      - expr: ALERTS{alertname="ClassfairCampaignBehind"}
        eval_time: 35m
        exp_samples:
          - labels: 'ALERTS{alertname="ClassfairCampaignBehind",alertstate="firing",market="m",agent="behind",class="A",severity="warning"}'
            value: 1
