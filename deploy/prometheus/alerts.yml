# Every auditor exports the same values, so each query takes their maximum. Each API process
# counts only its own requests, so those are added up.
groups:
  - name: classfair
    rules:
      - alert: ClassfairFloorBroken
        expr: max by (market, measure) (classfair_fairness_violation) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.market }} is below its floor for {{ $labels.measure }}"
          description: >-
            `classfair report MARKET` names the class; check the previous period too. In an observed
            market, the other allocator has fallen below a floor that you required, and the alert
            clears when the ratio recovers. In any other market the floor is proven, so decisions
            were altered or classfair has a fault. Export the market, run `classfair replay` on the
            log to find the first decision that differs, and keep the log. That alert clears once
            neither this period nor the last is below the floor.

      - alert: ClassfairAuditStale
        expr: |
          max by (market) (classfair_unaudited_items) > 0
          unless time() - max by (market) (classfair_audit_timestamp_seconds) < 600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.market }} has decisions that no audit has covered for over 10 minutes"
          description: >-
            Matching goes on, but the fairness gauges are out of date. Read `classfair status` and
            the auditors' logs. If audits are merely slow, add auditors, raise --cache-mb, or close
            periods more often.

      - alert: ClassfairAuditFailing
        expr: max by (market) (classfair_audit_failing) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The audit of {{ $labels.market }} fails"
          description: >-
            `classfair status` gives the reason. After a time-out, raise the auditor's --timeout; if
            it is being killed, give it more memory. If it names an impossible or missing decision,
            treat it as a broken floor.

      - alert: ClassfairBacklogGrowing
        expr: |
          max by (market) (min_over_time(classfair_backlog_entries[10m])) > 10
          and max by (market) (delta(classfair_backlog_entries[10m])) >= 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The backlog of {{ $labels.market }} is growing or stuck"
          description: >-
            Producers will be refused when it is full. Read the matcher's log, and run `classfair
            doctor` for a full server or missing replicas. If the matcher is busy with other
            markets, add matchers. One market uses one core: beyond that, send items in batches, or
            split the market.

      - alert: ClassfairNoMatcher
        expr: max by (market) (classfair_matcher_present) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No matcher serves {{ $labels.market }}"
          description: >-
            Items are still accepted and nothing is lost, but none is decided. Start or restart
            `classfair matcher`. If one is running, check its log, its server's URL and any --market
            that limits it.

      - alert: ClassfairEventsRejected
        # increase() misses what was counted before a series began. So the count is also compared
        # with the last that any auditor gave, and with nothing if the market is new to Prometheus.
        expr: |
          max by (market) (increase(classfair_rejected_items_total[15m])) > 0
          or (
            max by (market) (classfair_rejected_items_total) > 0
            unless max by (market) (classfair_rejected_items_total)
            <= max by (market) (
              last_over_time(classfair_rejected_items_total[1d] offset 15m)
            )
          )
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.market }} is rejecting items"
          description: >-
            These items, or events that could not be read, went to nobody. `classfair rejected
            MARKET` gives each reason. Mend the producer or the roster, and then run `classfair
            resend MARKET`.

      - alert: ClassfairArchiveFailing
        expr: max by (market) (classfair_archive_failing) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Old periods of {{ $labels.market }} cannot be archived and dropped"
          description: >-
            Nothing is lost, but the server's memory grows. `classfair status` gives the reason:
            most often a full disk, an auditor without --archive-dir, or a consumer group that has
            not acknowledged the period.

      - alert: ClassfairArchiveBehind
        expr: max by (market) (classfair_unarchived_periods) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.market }} has held more periods than it keeps for an hour"
          description: >-
            If `classfair status` gives no reason, archives are slower than periods close, or the
            auditor is killed while it archives. Add auditors, or give them more memory.

      - alert: ClassfairNotifyStuck
        expr: |
          max by (market, receiver) (
            classfair_unnotified_decisions > 0
            unless resets(classfair_unnotified_decisions[5m]) > 0
          )
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.receiver }} is not being told the decisions of {{ $labels.market }}"
          description: >-
            Nothing is lost, and retention waits. Check that `classfair notify` runs: its log says
            what the receiver answers. If the receiver is retired, run it once with `--forget`.

      - alert: ClassfairServerNearlyFull
        expr: |
          max by (node) (classfair_server_memory_used_bytes / classfair_server_memory_limit_bytes)
          > 0.9
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }} uses over 90% of its memory"
          description: >-
            When it is full, publishing and deciding stop. Raise maxmemory, or close periods and
            keep fewer of them with `classfair configure MARKET --keep N`.

      - alert: ClassfairServerFull
        expr: max by (node) (max_over_time(classfair_server_full[5m])) == 1
        labels:
          severity: critical
        annotations:
          summary: "The memory of {{ $labels.node }} is full"
          description: >-
            Its markets refuse items and decide none. Nothing is lost, and auditors still archive.
            Raise maxmemory, or keep fewer closed periods with `classfair configure MARKET --keep
            N`. The alert clears five minutes after there is room.

      - alert: ClassfairBlind
        expr: |
          sum(classfair_server_up) == 0 or absent(classfair_server_up)
          or max(classfair_unreadable_markets) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The gauges of some or all markets are missing"
          description: >-
            No other alert can fire for them. Check that an auditor runs and is scraped, then run
            `classfair status` and `classfair doctor`: the server may be down, or a market may need
            a newer classfair.

  - name: classfair-delivery
    rules:
      # What is cancelled, late, or left to a later tier such as house ads, is not filled.
      - record: market:classfair_fill:ratio
        expr: |
          clamp(
            max by (market) (
              increase(classfair_filled_items_total[10m])
              - increase(classfair_emptied_items_total[10m])
            ) / (
              max by (market) (
                sum without (outcome) (
                  increase(classfair_items_total{outcome=~"matched|unmatched"}[10m])
                )
              ) >= 100
            ), 0, 1
          )

      - alert: ClassfairDeadlinesMissed
        # In turn: by the matcher's count; by its totals, for a market that is new to Prometheus;
        # by the API's count, which needs no matcher; and by a backlog that stands still, in a market
        # that is known to have deadlines.
        expr: |
          max by (market) (increase(classfair_returned_items_total{reason="late"}[5m])) >= 10
          > 0.01 * sum by (market) (
            max by (market, outcome) (increase(classfair_items_total{outcome=~"matched|unmatched"}[5m]))
          )
          or (
            max by (market) (classfair_returned_items_total{reason="late"}) >= 10
            > 0.01 * sum by (market) (
              max by (market, outcome) (classfair_items_total{outcome=~"matched|unmatched"})
            )
            unless max by (market) (last_over_time(classfair_returned_items_total[1d] offset 5m))
          )
          or (
            sum by (market) (increase(classfair_api_deadlines_total{outcome="missed"}[5m])) >= 10
            > 0.01 * sum by (market) (increase(classfair_api_deadlines_total[5m]))
          )
          or (
            max by (market) (min_over_time(classfair_backlog_entries[2m])) >= 10
            and max by (market) (increase(classfair_decision_latency_seconds_count[2m])) == 0
            and max by (market) (classfair_returned_items_total{reason="late"}) > 0
          )
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Requests to {{ $labels.market }} miss their deadlines"
          description: >-
            Callers get no decision in time, and those items count for nobody. If `classfair status`
            shows a backlog, restart a matcher that is stuck, or give the market a matcher of its
            own. If it shows none, run `classfair doctor`, and compare the deadline with the
            dashboard's times: the server's disk or the API may be slow.

      - alert: ClassfairFillFalling
        expr: |
          market:classfair_fill:ratio
          < 0.7 * avg_over_time(market:classfair_fill:ratio[1h] offset 10m)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The fill of {{ $labels.market }} has fallen to {{ $value | humanizePercentage }}"
          description: >-
            More items are late, cancelled, unplaced or left to a later tier than in the hour before.
            Mend missed deadlines first. Then look in `classfair agents MARKET` for campaigns that
            have ended, are paused or are at their allowance, and run `classfair explain` on an item
            that was not filled. The alert clears within an hour even if fill stays low.

      - alert: ClassfairCampaignBehind
        # Only a flight that runs, and is not paused, has something due.
        expr: |
          max by (market, agent, class) (
            classfair_flight_due - classfair_flight_delivered >= 10
            > 0.1 * classfair_flight_due >= 0.01 * classfair_flight_goal
          )
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.agent }} in {{ $labels.market }} is {{ $value | humanize }} behind its pace"
          description: >-
            It lacks over a tenth of what even delivery would have given it, and catches up by itself
            if enough items come. If all campaigns are behind, traffic is low or deadlines are
            missed. Otherwise widen its targeting, move its end, or lower the goals that compete with
            it. `classfair report MARKET` lists every campaign.
