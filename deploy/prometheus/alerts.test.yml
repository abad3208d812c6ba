# promtool test rules alerts.test.yml
# A sample is a minute. Campaigns, channels and sources are named after what happens to them.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: down is when no replica answers, and a restart is not
    interval: 1m
    input_series:
      - { series: 'up{job="allocator",instance="a"}', values: 1x4 0 0 1x12 0x30 }
      - { series: 'up{job="allocator",instance="b"}', values: 1x4 0 0 1x32 0x10 }
      - { series: 'up{job="node",instance="c"}', values: 0x50 }
    alert_rule_test:
      - { alertname: AllocatorDown, eval_time: 6m }
      - { alertname: AllocatorReplicaDown, eval_time: 25m }
      - { alertname: AllocatorDown, eval_time: 35m }
      - alertname: AllocatorReplicaDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: { job: allocator, instance: a, severity: warning }
            exp_annotations:
              summary: Replica a does not answer.
              runbook_url: docs/alerts.md#allocatorreplicadown
      - { alertname: AllocatorReplicaDown, eval_time: 45m }
      - alertname: AllocatorDown
        eval_time: 45m
        exp_alerts:
          - exp_labels: { job: allocator, severity: critical }
            exp_annotations:
              summary: No daemon answers, so nothing is authorized and webhooks are refused.
              runbook_url: docs/alerts.md#allocatordown

  - name: a daemon that is not even scraped is down, and links start at the base that is set
    external_labels: { allocator_docs: "https://example.org/manual" }
    interval: 1m
    input_series:
      - { series: 'up{job="node",instance="c"}', values: 1x5 }
    alert_rule_test:
      - alertname: AllocatorDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No daemon answers, so nothing is authorized and webhooks are refused.
              runbook_url: https://example.org/manual/alerts.md#allocatordown

  - name: a lasting fault of the ledger or of a task
    interval: 1m
    input_series:
      - { series: 'allocator_healthy{instance="hiccup"}', values: 1x10 }
      - { series: 'allocator_ledger_writable{instance="hiccup"}', values: 1x3 0 0 1x4 }
      - { series: 'allocator_healthy{instance="full-disk"}', values: 1x10 }
      - { series: 'allocator_ledger_writable{instance="full-disk"}', values: 1x3 0x6 }
      - { series: 'allocator_healthy{instance="dead-task"}', values: 1x3 0x6 }
      - { series: 'allocator_ledger_writable{instance="dead-task"}', values: 1x10 }
    alert_rule_test:
      - { alertname: AllocatorCannotSpend, eval_time: 5m }
      - alertname: AllocatorCannotSpend
        eval_time: 6m
        exp_alerts:
          - exp_labels: { instance: full-disk, severity: critical }
            exp_annotations:
              summary: full-disk cannot write its ledger, or one of its tasks has died.
              runbook_url: docs/alerts.md#allocatorcannotspend
          - exp_labels: { instance: dead-task, severity: critical }
            exp_annotations:
              summary: dead-task cannot write its ledger, or one of its tasks has died.
              runbook_url: docs/alerts.md#allocatorcannotspend

  - name: a channel fails for ten minutes, on whichever replica
    interval: 1m
    input_series:
      - { series: 'allocator_channel_errors_total{channel="dead"}', values: 0x5 3+3x30 }
      - { series: 'allocator_channel_latency_seconds_count{channel="dead"}', values: 0+3x36 }
      - { series: 'allocator_channel_errors_total{channel="flaky"}', values: 0+10x36 }
      - { series: 'allocator_channel_latency_seconds_count{channel="flaky"}', values: 0+60x36 }
      - { series: 'allocator_channel_errors_total{channel="rarely-called"}', values: 0x5 2x30 }
      - { series: 'allocator_channel_latency_seconds_count{channel="rarely-called"}', values: 0x5 3x30 }
      - { series: 'allocator_channel_set_aside_options{channel="recovers"}', values: 0x5 2x5 0x24 }
      - { series: 'allocator_channel_set_aside_options{channel="moves",instance="a"}', values: 0x5 1x6 0x23 }
      - { series: 'allocator_channel_set_aside_options{channel="moves",instance="b"}', values: 0x13 1x22 }
    alert_rule_test:
      - { alertname: AllocatorChannelFailing, eval_time: 15m }
      - alertname: AllocatorChannelFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { channel: dead, severity: critical }
            exp_annotations:
              summary: Channel dead keeps failing.
              runbook_url: docs/alerts.md#allocatorchannelfailing
          - exp_labels: { channel: moves, severity: critical }
            exp_annotations:
              summary: Channel moves keeps failing.
              runbook_url: docs/alerts.md#allocatorchannelfailing

  - name: signatures fail, as against a stray request or a trickle beside real sales
    interval: 1m
    input_series:
      - { series: 'allocator_webhook_refusals_total{source="rotated",reason="signature"}', values: 0x30 10+10x30 }
      - { series: 'allocator_conversion_messages_total{source="rotated"}', values: 0+10x30 300x30 }
      - { series: 'allocator_webhook_refusals_total{source="small-shop",reason="signature"}', values: 0x30 1 2 3x28 }
      - { series: 'allocator_conversion_messages_total{source="small-shop"}', values: 0x60 }
      - { series: 'allocator_webhook_refusals_total{source="stray",reason="signature"}', values: 0x30 2x30 }
      - { series: 'allocator_conversion_messages_total{source="stray"}', values: 0x60 }
      - { series: 'allocator_webhook_refusals_total{source="busy",reason="signature"}', values: 0+1x60 }
      - { series: 'allocator_webhook_refusals_total{source="busy",reason="malformed"}', values: 0+10x60 }
      - { series: 'allocator_conversion_messages_total{source="busy"}', values: 0+10x60 }
    alert_rule_test:
      - { alertname: AllocatorSignaturesFailing, eval_time: 30m }
      - alertname: AllocatorSignaturesFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: { source: rotated, severity: critical }
            exp_annotations:
              summary: Webhooks to rotated are refused for their signatures.
              runbook_url: docs/alerts.md#allocatorsignaturesfailing
          - exp_labels: { source: small-shop, severity: critical }
            exp_annotations:
              summary: Webhooks to small-shop are refused for their signatures.
              runbook_url: docs/alerts.md#allocatorsignaturesfailing

  - name: a stall is found after an hour, though the campaign moves meanwhile
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="stuck",state="running",instance="a"}', values: 1x50 stale }
      - { series: 'allocator_campaign_blocked{campaign="stuck",by="limit",instance="a"}', values: 0x50 stale }
      - { series: 'allocator_tick_interval_seconds{campaign="stuck",instance="a"}', values: 1x50 stale }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="stuck",instance="a"}', values: 0x50 stale }
      - { series: 'allocator_campaign_state{campaign="stuck",state="running",instance="b"}', values: _x52 1x30 }
      - { series: 'allocator_campaign_blocked{campaign="stuck",by="limit",instance="b"}', values: _x52 0x30 }
      - { series: 'allocator_tick_interval_seconds{campaign="stuck",instance="b"}', values: _x52 1x30 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="stuck",instance="b"}', values: _x52 0x20 4380x9 }
    alert_rule_test:
      - { alertname: AllocatorCampaignStalled, eval_time: 55m }
      - alertname: AllocatorCampaignStalled
        eval_time: 62m
        exp_alerts:
          - exp_labels: { campaign: stuck, severity: warning }
            exp_annotations:
              summary: Campaign stuck should be spending, and is not.
              runbook_url: docs/alerts.md#allocatorcampaignstalled
      - { alertname: AllocatorCampaignStalled, eval_time: 75m }

  - name: standing still for a reason is no stall
    interval: 1m
    input_series:
      # Paused, waiting, done, out of budget and exhausted all have running at 0.
      - { series: 'allocator_campaign_state{campaign="not-running",state="running"}', values: 0x360 }
      - { series: 'allocator_campaign_blocked{campaign="not-running",by="limit"}', values: 0x360 }
      - { series: 'allocator_campaign_state{campaign="daily-cap",state="running"}', values: 1x360 }
      - { series: 'allocator_campaign_blocked{campaign="daily-cap",by="limit"}', values: 1x360 }
      - { series: 'allocator_campaign_state{campaign="slow-tick",state="running"}', values: 1x360 }
      - { series: 'allocator_campaign_blocked{campaign="slow-tick",by="limit"}', values: 0x360 }
      - { series: 'allocator_tick_interval_seconds{campaign="slow-tick"}', values: 14400x360 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="slow-tick"}', values: 0x239 14400x120 }
      - { series: 'allocator_campaign_state{campaign="cap-lifts-between-ticks",state="running"}', values: 1x360 }
      - { series: 'allocator_campaign_blocked{campaign="cap-lifts-between-ticks",by="limit"}', values: 1x240 0x119 }
      - { series: 'allocator_tick_interval_seconds{campaign="cap-lifts-between-ticks"}', values: 3600x360 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="cap-lifts-between-ticks"}', values: 0x299 18000x60 }
      - { series: 'allocator_campaign_state{campaign="slow-channel",state="running"}', values: 1x360 }
      - { series: 'allocator_campaign_blocked{campaign="slow-channel",by="limit"}', values: 0x360 }
      - { series: 'allocator_tick_interval_seconds{campaign="slow-channel"}', values: 1x360 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="slow-channel"}', values: 0x360 }
      - { series: 'allocator_spent{campaign="slow-channel"}', values: 0+0.01x360 }
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="AllocatorCampaignStalled",alertstate="firing"}[6h])
        eval_time: 6h

  - name: a webhook breaks, the campaign moves, and the webhook is mended
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="spring",state="running"}', values: 1x80 }
      - { series: 'allocator_campaign_blocked{campaign="spring",by="limit"}', values: 0x80 }
      - { series: 'allocator_budget{campaign="spring"}', values: 100000x80 }
      - { series: 'allocator_target{campaign="spring"}', values: 500x80 }
      - { series: 'allocator_spent_matured{campaign="spring",instance="a"}', values: 0+10x50 stale }
      - { series: 'allocator_conversions{campaign="spring",instance="a"}', values: 0+1x20 20x29 stale }
      - { series: 'allocator_spent_matured{campaign="spring",instance="b"}', values: _x52 520+10x28 }
      - { series: 'allocator_conversions{campaign="spring",instance="b"}', values: _x52 20x17 21+1x10 }
    alert_rule_test:
      - { alertname: AllocatorSpendWithoutConversions, eval_time: 50m }
      - alertname: AllocatorSpendWithoutConversions
        eval_time: 60m
        exp_alerts:
          - exp_labels: { campaign: spring, severity: critical }
            exp_annotations:
              summary: Campaign spring has spent 400.00 since its last conversion.
              runbook_url: docs/alerts.md#allocatorspendwithoutconversions
      - { alertname: AllocatorSpendWithoutConversions, eval_time: 71m }

  - name: a webhook that never worked, as against dear conversions and campaigns at rest
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="never",state="running"}', values: 1x240 }
      - { series: 'allocator_campaign_blocked{campaign="never",by="limit"}', values: 0x240 }
      - { series: 'allocator_budget{campaign="never"}', values: 5000x240 }
      - { series: 'allocator_target{campaign="never"}', values: 500x240 }
      - { series: 'allocator_spent_matured{campaign="never"}', values: 0+1x240 }
      - { series: 'allocator_conversions{campaign="never"}', values: 0x240 }
      - { series: 'allocator_campaign_state{campaign="small",state="running"}', values: 1x240 }
      - { series: 'allocator_campaign_blocked{campaign="small",by="limit"}', values: 0x240 }
      - { series: 'allocator_budget{campaign="small"}', values: 400x240 }
      - { series: 'allocator_target{campaign="small"}', values: 10x240 }
      - { series: 'allocator_spent_matured{campaign="small"}', values: 0+1x240 }
      - { series: 'allocator_conversions{campaign="small"}', values: 0x240 }
      - { series: 'allocator_campaign_state{campaign="dear",state="running"}', values: 1x240 }
      - { series: 'allocator_campaign_blocked{campaign="dear",by="limit"}', values: 0x240 }
      - { series: 'allocator_budget{campaign="dear"}', values: 5000x240 }
      - { series: 'allocator_target{campaign="dear"}', values: 500x240 }
      - { series: 'allocator_spent_matured{campaign="dear"}', values: 1000+2x240 }
      - { series: 'allocator_conversions{campaign="dear"}', values: 10x240 }
      - { series: 'allocator_campaign_state{campaign="paused",state="running"}', values: 1x20 0x219 }
      - { series: 'allocator_campaign_blocked{campaign="paused",by="limit"}', values: 0x240 }
      - { series: 'allocator_budget{campaign="paused"}', values: 400x240 }
      - { series: 'allocator_spent_matured{campaign="paused"}', values: 0+15x20 300x219 }
      - { series: 'allocator_conversions{campaign="paused"}', values: 0x240 }
      - { series: 'allocator_campaign_state{campaign="daily-cap",state="running"}', values: 1x240 }
      - { series: 'allocator_campaign_blocked{campaign="daily-cap",by="limit"}', values: 0x20 1x219 }
      - { series: 'allocator_budget{campaign="daily-cap"}', values: 400x240 }
      - { series: 'allocator_spent_matured{campaign="daily-cap"}', values: 0+15x20 300x219 }
      - { series: 'allocator_conversions{campaign="daily-cap"}', values: 0x240 }
    alert_rule_test:
      - { alertname: AllocatorSpendWithoutConversions, eval_time: 200m }
      - alertname: AllocatorSpendWithoutConversions
        eval_time: 240m
        exp_alerts:
          - exp_labels: { campaign: never, severity: critical }
            exp_annotations:
              summary: Campaign never has spent 240.00 since its last conversion.
              runbook_url: docs/alerts.md#allocatorspendwithoutconversions
          - exp_labels: { campaign: small, severity: critical }
            exp_annotations:
              summary: Campaign small has spent 240.00 since its last conversion.
              runbook_url: docs/alerts.md#allocatorspendwithoutconversions

  - name: overdelivery that is large or breaks the budget, until it is old news
    interval: 1m
    input_series:
      - { series: 'allocator_budget{campaign="large"}', values: 1000x420 }
      - { series: 'allocator_overdelivered{campaign="large",instance="a"}', values: 0x9 50x390 stale }
      - { series: 'allocator_overdelivered{campaign="large",instance="b"}', values: _x402 50x18 }
      - { series: 'allocator_budget{campaign="past-budget"}', values: 1000x420 }
      - { series: 'allocator_spent{campaign="past-budget"}', values: 990x9 1001x410 }
      - { series: 'allocator_overdelivered{campaign="past-budget"}', values: 0x9 1x410 }
      - { series: 'allocator_budget{campaign="slight"}', values: 1000x420 }
      - { series: 'allocator_spent{campaign="slight"}', values: 500x420 }
      - { series: 'allocator_overdelivered{campaign="slight"}', values: 0x9 9x410 }
    alert_rule_test:
      - { alertname: AllocatorOverdelivery, eval_time: 9m }
      - alertname: AllocatorOverdelivery
        eval_time: 20m
        exp_alerts:
          - exp_labels: { campaign: large, severity: critical }
            exp_annotations:
              summary: Campaign large has spent 50.00 more than was authorized.
              runbook_url: docs/alerts.md#allocatoroverdelivery
          - exp_labels: { campaign: past-budget, severity: critical }
            exp_annotations:
              summary: Campaign past-budget has spent 1.00 more than was authorized.
              runbook_url: docs/alerts.md#allocatoroverdelivery
      - { alertname: AllocatorOverdelivery, eval_time: 410m }

  - name: the forecast stays short for half an hour, across a move
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="short",state="running"}', values: 1x40 }
      - { series: 'allocator_campaign_blocked{campaign="short",by="limit"}', values: 0x40 }
      - { series: 'allocator_forecast_budget_short{campaign="short",instance="a"}', values: 1x20 stale }
      - { series: 'allocator_forecast_budget_short{campaign="short",instance="b"}', values: _x22 1x18 }
      - { series: 'allocator_campaign_state{campaign="wavers",state="running"}', values: 1x40 }
      - { series: 'allocator_campaign_blocked{campaign="wavers",by="limit"}', values: 0x40 }
      - { series: 'allocator_forecast_budget_short{campaign="wavers"}', values: 1x15 0x4 1x19 }
      - { series: 'allocator_campaign_state{campaign="paused",state="running"}', values: 0x40 }
      - { series: 'allocator_campaign_blocked{campaign="paused",by="limit"}', values: 0x40 }
      - { series: 'allocator_forecast_budget_short{campaign="paused"}', values: 1x40 }
    alert_rule_test:
      - { alertname: AllocatorBudgetRunningOut, eval_time: 25m }
      - alertname: AllocatorBudgetRunningOut
        eval_time: 35m
        exp_alerts:
          - exp_labels: { campaign: short, severity: warning }
            exp_annotations:
              summary: Campaign short is forecast to run out of budget short of its target.
              runbook_url: docs/alerts.md#allocatorbudgetrunningout

  - name: a stop that is confirmed in a moment, one that never is, and a fault
    interval: 1m
    input_series:
      - { series: 'allocator_stop_unconfirmed_seconds{campaign="prompt"}', values: 0 20 0x8 }
      - { series: 'allocator_stop_unconfirmed_seconds{campaign="lost"}', values: 0+60x10 }
      - { series: 'allocator_campaign_halted{campaign="faulty"}', values: 0x4 1x5 }
      - { series: 'allocator_campaign_halted{campaign="prompt"}', values: 0x10 }
    alert_rule_test:
      - { alertname: AllocatorStopUnconfirmed, eval_time: 1m }
      - alertname: AllocatorStopUnconfirmed
        eval_time: 4m
        exp_alerts:
          - exp_labels: { campaign: lost, severity: critical }
            exp_annotations:
              summary: Campaign lost may still be spending after a stop, and must be stopped by hand.
              runbook_url: docs/alerts.md#allocatorstopunconfirmed
      - { alertname: AllocatorCampaignHalted, eval_time: 4m }
      - alertname: AllocatorCampaignHalted
        eval_time: 7m
        exp_alerts:
          - exp_labels: { campaign: faulty, severity: critical }
            exp_annotations:
              summary: A fault has paused campaign faulty.
              runbook_url: docs/alerts.md#allocatorcampaignhalted

  - name: a source stays disconnected, another reconnects, and a file is not reloaded
    interval: 1m
    input_series:
      - { series: 'allocator_adapter_fault{kind="source",name="broker"}', values: 0x4 1x70 }
      - { series: 'allocator_adapter_fault{kind="channel",name="blip"}', values: 0x4 1 1 0x68 }
      - { series: 'allocator_config_differs{instance="a"}', values: 0x4 1x70 }
    alert_rule_test:
      - { alertname: AllocatorAdapterFault, eval_time: 8m }
      - alertname: AllocatorAdapterFault
        eval_time: 12m
        exp_alerts:
          - exp_labels: { kind: source, name: broker, severity: critical }
            exp_annotations:
              summary: The source broker is disconnected, has lost messages, or has failed.
              runbook_url: docs/alerts.md#allocatoradapterfault
      - { alertname: AllocatorConfigNotApplied, eval_time: 30m }
      - alertname: AllocatorConfigNotApplied
        eval_time: 70m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: The config file of a differs from what is running.
              runbook_url: docs/alerts.md#allocatorconfignotapplied

  - name: tracking matters while a campaign runs
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="dead",state="running"}', values: 1x30 }
      - { series: 'allocator_campaign_blocked{campaign="dead",by="limit"}', values: 0x30 }
      - { series: 'allocator_tracking_suspect{campaign="dead"}', values: 0x9 1x20 }
      - { series: 'allocator_campaign_state{campaign="paused",state="running"}', values: 0x30 }
      - { series: 'allocator_campaign_blocked{campaign="paused",by="limit"}', values: 0x30 }
      - { series: 'allocator_tracking_suspect{campaign="paused"}', values: 1x30 }
    alert_rule_test:
      - { alertname: AllocatorTrackingSuspect, eval_time: 20m }
      - alertname: AllocatorTrackingSuspect
        eval_time: 28m
        exp_alerts:
          - exp_labels: { campaign: dead, severity: critical }
            exp_annotations:
              summary: The conversions of dead have stopped, or come in a flood.
              runbook_url: docs/alerts.md#allocatortrackingsuspect

  - name: behind and ahead of the plan, as against late reports, days off and limits
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="capped",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="capped",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="capped"}', values: 3000x400 }
      - { series: 'allocator_period_planned{campaign="capped"}', values: 1500x400 }
      - { series: 'allocator_period_spent{campaign="capped"}', values: 900x400 }
      - { series: 'allocator_daily_budget{campaign="capped"}', values: 60x400 }
      - { series: 'allocator_period_projected{campaign="capped"}', values: 1800x400 }
      - { series: 'allocator_period_budget_is_goal{campaign="capped"}', values: 1x400 }
      - { series: 'allocator_campaign_state{campaign="silent",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="silent",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="silent"}', values: 3000x400 }
      - { series: 'allocator_period_planned{campaign="silent"}', values: 1500x400 }
      - { series: 'allocator_period_spent{campaign="silent"}', values: 700x400 }
      - { series: 'allocator_daily_budget{campaign="silent"}', values: 150x400 }
      - { series: 'allocator_period_projected{campaign="silent"}', values: 3000x400 }
      - { series: 'allocator_period_budget_is_goal{campaign="silent"}', values: 1x400 }
      - { series: 'allocator_campaign_state{campaign="late-reports",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="late-reports",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="late-reports"}', values: 700x400 }
      - { series: 'allocator_period_planned{campaign="late-reports"}', values: 400x400 }
      - { series: 'allocator_period_spent{campaign="late-reports"}', values: 210x400 }
      - { series: 'allocator_daily_budget{campaign="late-reports"}', values: 100x400 }
      - { series: 'allocator_period_projected{campaign="late-reports"}', values: 700x400 }
      - { series: 'allocator_period_budget_is_goal{campaign="late-reports"}', values: 1x400 }
      - { series: 'allocator_campaign_state{campaign="day-off",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="day-off",by="limit"}', values: 1x400 }
      - { series: 'allocator_period_budget{campaign="day-off"}', values: 500x400 }
      - { series: 'allocator_period_planned{campaign="day-off"}', values: 500x400 }
      - { series: 'allocator_period_spent{campaign="day-off"}', values: 400x400 }
      - { series: 'allocator_daily_budget{campaign="day-off"}', values: 0x400 }
      - { series: 'allocator_period_projected{campaign="day-off"}', values: 500x400 }
      - { series: 'allocator_period_budget_is_goal{campaign="day-off"}', values: 1x400 }
      - { series: 'allocator_campaign_state{campaign="cpa-limit",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="cpa-limit",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="cpa-limit"}', values: 3000x400 }
      - { series: 'allocator_period_planned{campaign="cpa-limit"}', values: 1500x400 }
      - { series: 'allocator_period_spent{campaign="cpa-limit"}', values: 700x400 }
      - { series: 'allocator_daily_budget{campaign="cpa-limit"}', values: 50x400 }
      - { series: 'allocator_period_projected{campaign="cpa-limit"}', values: 1400x400 }
      - { series: 'allocator_period_budget_is_goal{campaign="cpa-limit"}', values: 0x400 }
      - { series: 'allocator_campaign_state{campaign="scheduled",state="running"}', values: 0x400 }
      - { series: 'allocator_campaign_blocked{campaign="scheduled",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="scheduled"}', values: 3000x400 }
      - { series: 'allocator_period_planned{campaign="scheduled"}', values: 0x400 }
      - { series: 'allocator_period_spent{campaign="scheduled"}', values: 0x400 }
      - { series: 'allocator_daily_budget{campaign="scheduled"}', values: 0x400 }
      - { series: 'allocator_period_projected{campaign="scheduled"}', values: 0x400 }
      - { series: 'allocator_period_budget_is_goal{campaign="scheduled"}', values: 1x400 }
      - { series: 'allocator_campaign_state{campaign="tick-a-day",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="tick-a-day",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="tick-a-day"}', values: 700x400 }
      - { series: 'allocator_period_planned{campaign="tick-a-day"}', values: 1x400 }
      - { series: 'allocator_period_spent{campaign="tick-a-day"}', values: 100x400 }
      - { series: 'allocator_daily_budget{campaign="tick-a-day"}', values: 100x400 }
      - { series: 'allocator_period_projected{campaign="tick-a-day"}', values: 700x400 }
      - { series: 'allocator_period_budget_is_goal{campaign="tick-a-day"}', values: 1x400 }
      - { series: 'allocator_campaign_state{campaign="racing",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="racing",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="racing"}', values: 3000x400 }
      - { series: 'allocator_period_planned{campaign="racing"}', values: 1500x400 }
      - { series: 'allocator_period_spent{campaign="racing"}', values: 2400x400 }
      - { series: 'allocator_daily_budget{campaign="racing"}', values: 40x400 }
      - { series: 'allocator_period_projected{campaign="racing"}', values: 3000x400 }
      - { series: 'allocator_period_budget_is_goal{campaign="racing"}', values: 1x400 }
      - { series: 'allocator_campaign_state{campaign="shadow",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="shadow",by="limit"}', values: 1x400 }
      - { series: 'allocator_period_budget{campaign="shadow"}', values: 3000x400 }
      - { series: 'allocator_period_planned{campaign="shadow"}', values: 1500x400 }
      - { series: 'allocator_period_spent{campaign="shadow"}', values: 2400x400 }
      - { series: 'allocator_daily_budget{campaign="shadow"}', values: 40x400 }
      - { series: 'allocator_period_projected{campaign="shadow"}', values: 4800x400 }
      - { series: 'allocator_period_budget_is_goal{campaign="shadow"}', values: 0x400 }
      - { series: 'allocator_campaign_info{campaign="shadow",mode="preview"}', values: 1x400 }
    alert_rule_test:
      - { alertname: AllocatorUnderpacing, eval_time: 5h }
      - alertname: AllocatorUnderpacing
        eval_time: 390m
        exp_alerts:
          - exp_labels: { campaign: capped, severity: warning }
            exp_annotations:
              summary: Campaign capped is behind its plan, and may leave budget unspent.
              runbook_url: docs/alerts.md#allocatorunderpacing
          - exp_labels: { campaign: silent, severity: warning }
            exp_annotations:
              summary: Campaign silent is behind its plan, and may leave budget unspent.
              runbook_url: docs/alerts.md#allocatorunderpacing
      - { alertname: AllocatorOverpacing, eval_time: 30m }
      - alertname: AllocatorOverpacing
        eval_time: 2h
        exp_alerts:
          - exp_labels: { campaign: racing, severity: warning }
            exp_annotations:
              summary: Campaign racing has spent 900.00 more than its plan to date.
              runbook_url: docs/alerts.md#allocatoroverpacing

  - name: a CPA or a ROAS well past its limit, as against one near it or a young period
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="dear",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="dear",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="dear"}', values: 3000x400 }
      - { series: 'allocator_period_spent{campaign="dear"}', values: 1000x400 }
      - { series: 'allocator_max_cpa{campaign="dear"}', values: 10x400 }
      - { series: 'allocator_period_conversions{campaign="dear"}', values: 70x400 }
      - { series: 'allocator_campaign_state{campaign="near",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="near",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="near"}', values: 3000x400 }
      - { series: 'allocator_period_spent{campaign="near"}', values: 1000x400 }
      - { series: 'allocator_max_cpa{campaign="near"}', values: 10x400 }
      - { series: 'allocator_period_conversions{campaign="near"}', values: 95x400 }
      - { series: 'allocator_campaign_state{campaign="young",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="young",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="young"}', values: 3000x400 }
      - { series: 'allocator_period_spent{campaign="young"}', values: 200x400 }
      - { series: 'allocator_max_cpa{campaign="young"}', values: 10x400 }
      - { series: 'allocator_period_conversions{campaign="young"}', values: 5x400 }
      - { series: 'allocator_campaign_state{campaign="poor",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="poor",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="poor"}', values: 3000x400 }
      - { series: 'allocator_period_spent{campaign="poor"}', values: 1000x400 }
      - { series: 'allocator_min_roas{campaign="poor"}', values: 3x400 }
      - { series: 'allocator_period_value{campaign="poor"}', values: 2000x400 }
      - { series: 'allocator_campaign_state{campaign="rich",state="running"}', values: 1x400 }
      - { series: 'allocator_campaign_blocked{campaign="rich",by="limit"}', values: 0x400 }
      - { series: 'allocator_period_budget{campaign="rich"}', values: 3000x400 }
      - { series: 'allocator_period_spent{campaign="rich"}', values: 1000x400 }
      - { series: 'allocator_min_roas{campaign="rich"}', values: 3x400 }
      - { series: 'allocator_period_value{campaign="rich"}', values: 2900x400 }
    alert_rule_test:
      - { alertname: AllocatorLimitMissed, eval_time: 5h }
      - alertname: AllocatorLimitMissed
        eval_time: 390m
        exp_alerts:
          - exp_labels: { campaign: dear, severity: warning }
            exp_annotations:
              summary: Campaign dear is well past its CPA limit or under its ROAS floor.
              runbook_url: docs/alerts.md#allocatorlimitmissed
          - exp_labels: { campaign: poor, severity: warning }
            exp_annotations:
              summary: Campaign poor is well past its CPA limit or under its ROAS floor.
              runbook_url: docs/alerts.md#allocatorlimitmissed

  - name: changes wait half a day, value stops coming, and a currency has no rate
    interval: 1m
    input_series:
      - { series: 'allocator_plan_awaiting_approval{campaign="forgotten"}', values: 1x800 0x800 }
      - { series: 'allocator_plan_awaiting_approval{campaign="approved"}', values: 1x540 0x1060 }
      - { series: 'allocator_conversions{campaign="broken"}', values: 50+0.02x1600 }
      - { series: 'allocator_value{campaign="broken"}', values: 900x1600 }
      - { series: 'allocator_conversions{campaign="leads"}', values: 50+0.02x1600 }
      - { series: 'allocator_value{campaign="leads"}', values: 0x1600 }
      - { series: 'allocator_conversions{campaign="shop"}', values: 50+0.02x1600 }
      - { series: 'allocator_value{campaign="shop"}', values: 900+1x1600 }
      - { series: 'allocator_unconverted_value{campaign="shop",currency="EUR"}', values: _x60 80x1540 }
    alert_rule_test:
      - { alertname: AllocatorApprovalWaiting, eval_time: 11h }
      - alertname: AllocatorApprovalWaiting
        eval_time: 13h
        exp_alerts:
          - exp_labels: { campaign: forgotten, severity: warning }
            exp_annotations:
              summary: The day's changes to forgotten still wait for approval.
              runbook_url: docs/alerts.md#allocatorapprovalwaiting
      - { alertname: AllocatorValueMissing, eval_time: 23h }
      - alertname: AllocatorValueMissing
        eval_time: 26h
        exp_alerts:
          - exp_labels: { campaign: broken, severity: warning }
            exp_annotations:
              summary: The last day's conversions of broken came with no value.
              runbook_url: docs/alerts.md#allocatorvaluemissing
      - alertname: AllocatorValueUnconverted
        eval_time: 2h
        exp_alerts:
          - exp_labels: { campaign: shop, currency: EUR, severity: warning }
            exp_annotations:
              summary: Sales of shop in EUR are left out of its value, for want of an exchange rate.
              runbook_url: docs/alerts.md#allocatorvalueunconverted
      - { alertname: AllocatorValueUnconverted, eval_time: 26h }

  - name: a calendar raises none of the alerts that were made for one budget and a steady tick
    interval: 1m
    input_series:
      # In its third month, on a day when the platform spends twice the daily budget.
      - { series: 'allocator_campaign_state{campaign="renewed",state="running"}', values: 1x180 }
      - { series: 'allocator_campaign_blocked{campaign="renewed",by="limit"}', values: 0x180 }
      - { series: 'allocator_budget{campaign="renewed"}', values: 3000x180 }
      - { series: 'allocator_spent{campaign="renewed"}', values: 7000+1x180 }
      - { series: 'allocator_period_budget{campaign="renewed"}', values: 3000x180 }
      - { series: 'allocator_period_spent{campaign="renewed"}', values: 1000+1x180 }
      - { series: 'allocator_daily_budget{campaign="renewed"}', values: 100x180 }
      - { series: 'allocator_overdelivered{campaign="renewed"}', values: 0+0.5x180 }
      # Half a week's budget has gone since the last of its few conversions.
      - { series: 'allocator_campaign_state{campaign="sparse",state="running"}', values: 1x180 }
      - { series: 'allocator_campaign_blocked{campaign="sparse",by="limit"}', values: 0x180 }
      - { series: 'allocator_budget{campaign="sparse"}', values: 300x180 }
      - { series: 'allocator_period_budget{campaign="sparse"}', values: 300x180 }
      - { series: 'allocator_conversions{campaign="sparse"}', values: 12x180 }
      - { series: 'allocator_spent{campaign="sparse"}', values: 1200+1x180 }
      - { series: 'allocator_spent_matured{campaign="sparse"}', values: 1200+1x180 }
      - { series: 'allocator_campaign_state{campaign="tick-a-day",state="running"}', values: 1x180 }
      - { series: 'allocator_campaign_blocked{campaign="tick-a-day",by="limit"}', values: 0x180 }
      - { series: 'allocator_tick_interval_seconds{campaign="tick-a-day"}', values: 86400x180 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="tick-a-day"}', values: 0x180 }
      - { series: 'allocator_spent{campaign="tick-a-day"}', values: 100x180 }
      - { series: 'allocator_campaign_state{campaign="day-off",state="running"}', values: 1x180 }
      - { series: 'allocator_campaign_blocked{campaign="day-off",by="limit"}', values: 1x180 }
      - { series: 'allocator_tick_interval_seconds{campaign="day-off"}', values: 900x180 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="day-off"}', values: -90000x180 }
      - { series: 'allocator_campaign_state{campaign="scheduled",state="running"}', values: 0x180 }
      - { series: 'allocator_campaign_blocked{campaign="scheduled",by="limit"}', values: 0x180 }
      - { series: 'allocator_tick_interval_seconds{campaign="scheduled"}', values: 900x180 }
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname!="AllocatorDown",alertstate="firing"}[3h])
        eval_time: 3h
