profiles:
  rfc1628:
    description: >-
      Any UPS with the standard UPS-MIB, from RFC 1628.
    discover:
      kind: ups
      general: true
      fits: output_source >= 0
      faults: [alarms]
      points:
        maker: {oid: 1.3.6.1.2.1.33.1.1.1.0, type: text}
        model: {oid: 1.3.6.1.2.1.33.1.1.2.0, type: text}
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
    asset:
      class: ups
      failed: fault or (output_source in (2, 4) and part_bad and not (mains_lost or overload or load > 100))
      maintenance: switched_off
      running: output_source in (3, 5, 6, 7) and not output_off
      unexplained: >-
        output_source not in (2, 3, 4, 5, 6, 7)
        or ((output_source in (2, 4) or output_off) and not (mains_lost or overload or load > 100))
      confirm_after: 30s
    alarms:
      mains lost: {when: (output_source == 5 or mains_lost) and not (testing or last_test == 5), severity: critical}
      battery low: {when: "battery in (3, 4)", severity: critical}
      replace battery: {when: battery_bad}
      on bypass: {when: output_source == 4, severity: critical, confirm_after: 30s}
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
