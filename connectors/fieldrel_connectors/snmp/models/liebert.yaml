profiles:
  liebert-cooling:
    description: >-
      A Liebert or Vertiv cooling unit, from LIEBERT-GP-ENVIRONMENTAL-MIB. The MIB is as in LibreNMS at 0367517c.
    discover:
      kind: cooling
      maker: Liebert
      fits: system >= 1
      faults: [reason, state]
      points:
        model: {oid: 1.3.6.1.4.1.476.1.42.2.4.2.1.4.1, type: text}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        system: {oid: 1.3.6.1.4.1.476.1.42.3.4.3.1.0, description: "1 on, 2 off, 3 standby"}
        reason: {oid: 1.3.6.1.4.1.476.1.42.3.4.3.14.0, description: "Why it is off: 3 an alarm; 2, 5 and 7 a user"}
        conditions: {oid: 1.3.6.1.4.1.476.1.42.3.2.2.0, description: How many conditions it reports}
        state: {oid: 1.3.6.1.4.1.476.1.42.3.7.2.2.0, description: "1 normal, 2 starting, 3 warning, 4 alarm, 5 abnormal"}
    asset:
      class: cooling
      failed: (system == 2 and reason == 3) or state == 5
      maintenance: system == 2 and reason in (2, 5, 7)
      running: system == 1
      unexplained: system not in (1, 3)
      confirm_after: 30s
    alarms:
      condition: {when: "conditions > 0 or state in (3, 4)"}
      off: {when: system == 2, confirm_after: 30s}

  liebert-ups:
    description: >-
      A Liebert or Vertiv UPS, from RFC 1628, LIEBERT-GP-SYSTEM-MIB and the events of LIEBERT-GP-FLEXIBLE-MIB. The MIB
      is as in LibreNMS at 0367517c. The events have the numbers of a recorded APM, in which none was active.
    discover:
      kind: ups
      maker: Liebert
      fits: output_source >= 0 and (state >= 1 or inverter_failed >= 0 or on_bypass >= 0 or input_problem >= 0)
      faults: [alarms, state, inverter_failed]
      points:
        model: {oid: 1.3.6.1.2.1.33.1.1.2.0, type: text}
      instead:
        model: {oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.1.4240, type: text}
        load:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.1.4223
          valid_range: [0, 1000]
          invalid: 255
          unit: "%"
          frozen_after: never
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        output_source:
          description: 1 other, 2 none, 3 normal, 4 bypass, 5 battery, 6 boosting, 7 reducing
          oid: 1.3.6.1.2.1.33.1.4.1.0
        load:
          column: 1.3.6.1.2.1.33.1.4.4.1.5
          rows: max
          valid_range: [0, 1000]
          invalid: 255
          unit: "%"
          frozen_after: never
        charge: {oid: 1.3.6.1.2.1.33.1.2.4.0, valid_range: [0, 100], unit: "%"}
        runtime: {oid: 1.3.6.1.2.1.33.1.2.3.0, valid_range: [0, 60000], unit: min}
        battery: {oid: 1.3.6.1.2.1.33.1.2.1.0, description: "1 unknown, 2 normal, 3 low, 4 depleted"}
        last_test: {oid: 1.3.6.1.2.1.33.1.7.3.0, description: "1 passed, 2 warning, 3 error, 4 aborted, 5 under way, 6 none"}
        alarms: {oid: 1.3.6.1.2.1.33.1.6.1.0, description: How many alarms RFC 1628's table has}
        fault:
          description: A fuse has failed, or a general fault
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          count: 1.3.6.1.2.1.33.1.6.1.0
          has: [1.3.6.1.2.1.33.1.6.3.17, 1.3.6.1.2.1.33.1.6.3.18]
        card_lost:
          description: The card has lost the UPS
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.20]
          voids: [1]
        part_bad:
          description: Temperature, output, charger or fan
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          count: 1.3.6.1.2.1.33.1.6.1.0
          has: [1.3.6.1.2.1.33.1.6.3.5, 1.3.6.1.2.1.33.1.6.3.7, 1.3.6.1.2.1.33.1.6.3.13, 1.3.6.1.2.1.33.1.6.3.16]
        switched_off:
          description: Off as requested
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.11, 1.3.6.1.2.1.33.1.6.3.12]
        output_off:
          description: The output is off
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.14, 1.3.6.1.2.1.33.1.6.3.15]
        mains_lost:
          description: On battery, input bad or awaiting power
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.2, 1.3.6.1.2.1.33.1.6.3.6, 1.3.6.1.2.1.33.1.6.3.21]
        overload:
          description: Overload
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.8]
        testing:
          description: A test is under way
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.24]
        battery_bad:
          description: The battery needs replacing
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.1]
        bypass_bad:
          description: The bypass is out of tolerance
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.10]
        shutting_down:
          description: A shutdown is pending or imminent
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.22, 1.3.6.1.2.1.33.1.6.3.23]
        load_2: {oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.1.4224, valid_range: [0, 1000], invalid: 255, unit: "%"}
        load_3: {oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.1.4225, valid_range: [0, 1000], invalid: 255, unit: "%"}
        state: {oid: 1.3.6.1.4.1.476.1.42.3.7.2.2.0, description: "1 normal, 2 starting, 3 warning, 4 alarm, 5 abnormal"}
        inverter_failed:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4233
          states: &event {Inactive Event: 0, Active Event: 1, Active Warning: 1, Active Alarm: 1, Active Fault: 1}
        rectifier_failed:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4295
          states: *event
        output_fault:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4389
          states: *event
        fuse_failed:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4440
          states: *event
        maintenance_bypass:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4299
          states: *event
        input_problem:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4122
          states: *event
        battery_test:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4172
          states: *event
        on_bypass:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4298
          states: *event
        fan_failed:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4311
          states: *event
        link_failed:
          oid: 1.3.6.1.4.1.476.1.42.3.9.20.1.20.1.2.100.4300
          states: *event
    asset:
      class: ups
      failed: >-
        state == 5 or inverter_failed or fuse_failed or fault
        or ((rectifier_failed or output_fault or (output_source in (2, 4) and part_bad))
        and not (mains_lost or input_problem or overload or load > 100))
      maintenance: maintenance_bypass or switched_off
      running: output_source in (3, 5, 6, 7) and not output_off
      unexplained: >-
        output_source not in (2, 3, 4, 5, 6, 7)
        or ((output_source in (2, 4) or output_off) and not (mains_lost or input_problem or overload or load > 100))
      confirm_after: 30s
    alarms:
      mains lost:
        when: (output_source == 5 or mains_lost or input_problem) and not (testing or last_test == 5 or battery_test)
        severity: critical
      battery low: {when: "battery in (3, 4)", severity: critical}
      replace battery: {when: battery_bad}
      on bypass: {when: output_source == 4 or on_bypass, severity: critical, confirm_after: 30s}
      output off: {when: output_source == 2 or output_off, severity: critical, confirm_after: 30s}
      overload: {when: overload or load > 100, severity: critical}
      part bad: {when: part_bad}
      bypass bad: {when: bypass_bad}
      test failed: {when: last_test == 3}
      shutting down: {when: shutting_down, severity: critical}
      other alarm:
        when: >-
          alarms > 0 and not (fault or card_lost or part_bad or switched_off or output_off or mains_lost or overload
          or testing or battery_bad or bypass_bad or shutting_down or battery in (3, 4) or output_source == 4)
        message: The card lists an alarm that has no name here. Look at the unit.
      card lost the UPS: {when: card_lost}
      fan failed: {when: fan_failed}
      internal link failed: {when: link_failed}
      alarm: {when: "state in (3, 4)"}

  liebert-system:
    description: >-
      Any other Liebert or Vertiv unit, from LIEBERT-GP-SYSTEM-MIB. The MIB is as in LibreNMS at 0367517c.
    discover:
      maker: Liebert
      fits: state >= 1
      points:
        model: {oid: 1.3.6.1.4.1.476.1.42.2.4.2.1.4.1, type: text}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        state: {oid: 1.3.6.1.4.1.476.1.42.3.7.2.2.0, description: "1 normal, 2 starting, 3 warning, 4 alarm, 5 abnormal"}
    asset:
      class: liebert
      failed: state == 5
      unexplained: state not in (1, 3, 5)
      confirm_after: 30s
    alarms:
      alarm: {when: "state in (3, 4)"}
