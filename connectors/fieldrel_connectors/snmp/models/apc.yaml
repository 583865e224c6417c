profiles:
  apc-ups:
    description: >-
      An APC or Schneider Electric UPS, from PowerNet-MIB. The MIB is as in LibreNMS at 0367517c.
    discover:
      kind: ups
      maker: APC
      fits: status >= 0
      faults: [hardware_bad, alarms]
      points:
        model: {oid: 1.3.6.1.4.1.318.1.1.1.1.1.1.0, type: text}
      instead:
        load:
          {oid: 1.3.6.1.4.1.318.1.1.1.4.2.3.0, valid_range: [0, 1000], invalid: 255, unit: "%", frozen_after: never}
        charge: {oid: 1.3.6.1.4.1.318.1.1.1.2.2.1.0, valid_range: [0, 100], unit: "%"}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        status:
          description: >-
            2 on line, 3 on battery, 4 boost, 5 timed sleep, 6 software bypass, 7 off, 8 rebooting, 9 switched bypass,
            10 hardware failure bypass, 11 asleep until power returns, 12 trim, 13 eco, 14, 17 and 25 standby,
            15 and 28 tests, 16 emergency static bypass, 18 power saving, 20 eConversion
          oid: 1.3.6.1.4.1.318.1.1.1.4.1.1.0
        load:
          {oid: 1.3.6.1.4.1.318.1.1.1.4.3.3.0, scale: 0.1, valid_range: [0, 1000], unit: "%", frozen_after: never}
        charge: {oid: 1.3.6.1.4.1.318.1.1.1.2.3.1.0, scale: 0.1, valid_range: [0, 100], unit: "%"}
        runtime: {oid: 1.3.6.1.4.1.318.1.1.1.2.2.3.0, scale: 0.01, unit: s}
        battery: {oid: 1.3.6.1.4.1.318.1.1.1.2.1.1.0, description: "2 normal, 3 low, 4 fault, 5 absent"}
        battery_age: {oid: 1.3.6.1.4.1.318.1.1.1.2.2.4.0, description: 2 is to be replaced}
        last_test: {oid: 1.3.6.1.4.1.318.1.1.1.7.2.3.0, description: "1 passed, 2 failed, 3 invalid, 4 under way"}
        contact: {oid: 1.3.6.1.4.1.318.1.1.1.8.1.0, voids: [2], description: 2 is that the card has lost the UPS}
        alarms: {oid: 1.3.6.1.2.1.33.1.6.1.0, description: How many alarms RFC 1628's table has}
        fault:
          description: A fuse has failed, or a general fault
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.17, 1.3.6.1.2.1.33.1.6.3.18]
        on_battery: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 2}
        overload: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 9}
        calibrating: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 10}
        software_bypass: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 12}
        manual_bypass: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 13}
        fault_bypass: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 14}
        fan_bypass: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 16}
        awaiting_power: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 18}
        charger_bad: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 25}
        self_test: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 29}
        main_relay_bad: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 38}
        backfeed_relay_bad: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 42}
        bypass_relay_bad: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 43}
        pfc_bad: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 49}
        hardware_bad: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 50}
        emergency_stop: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 53}
    asset:
      class: ups
      failed: >-
        status == 10 or (status == 16 and not (overload or load > 100)) or fault or fault_bypass or fan_bypass
        or main_relay_bad or backfeed_relay_bad or bypass_relay_bad or pfc_bad or hardware_bad
      maintenance: status in (6, 9) or software_bypass or manual_bypass
      running: status in (2, 3, 4, 12, 13, 15, 18, 20, 28)
      unexplained: >-
        status not in (2, 3, 4, 5, 11, 12, 13, 14, 15, 17, 18, 20, 25, 28)
        and not (awaiting_power or overload or load > 100)
      confirm_after: 30s
    alarms:
      mains lost:
        when: >-
          (status in (3, 11) or on_battery or awaiting_power)
          and not (status in (15, 28) or last_test == 4 or self_test or calibrating)
        severity: critical
      battery low: {when: battery == 3, severity: critical}
      replace battery: {when: "battery_age == 2 or battery in (4, 5)"}
      on bypass: {when: "status in (6, 9, 10, 16)", severity: critical, confirm_after: 30s}
      output off: {when: "status in (5, 7, 8, 11)", severity: critical, confirm_after: 30s}
      overload: {when: overload or load > 100, severity: critical}
      charger bad: {when: charger_bad}
      emergency stop: {when: emergency_stop, severity: critical}
      test failed: {when: last_test == 2}
      card lost the UPS: {when: contact == 2}

  apc-ats:
    description: >-
      An APC rack transfer switch, from PowerNet-MIB. The MIB is as in LibreNMS at 0367517c.
    discover:
      kind: ats
      maker: APC
      fits: switch >= 1 or hardware >= 1
      points:
        model: {oid: 1.3.6.1.4.1.318.1.1.8.1.5.0, type: text}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        switch: {oid: 1.3.6.1.4.1.318.1.1.8.5.1.10.0, valid_range: [1, 2], description: "1 failed, 2 good"}
        hardware: {oid: 1.3.6.1.4.1.318.1.1.8.5.1.16.0, valid_range: [1, 2], description: "1 failed, 2 good"}
        in_use: {oid: 1.3.6.1.4.1.318.1.1.8.5.1.2.0, valid_range: [1, 2], description: "1 source A, 2 source B"}
        redundancy: {oid: 1.3.6.1.4.1.318.1.1.8.5.1.3.0, valid_range: [1, 2], description: "1 lost, 2 redundant"}
        source_a: {oid: 1.3.6.1.4.1.318.1.1.8.5.1.12.0, valid_range: [1, 2], description: "1 lost, 2 good"}
        source_b: {oid: 1.3.6.1.4.1.318.1.1.8.5.1.13.0, valid_range: [1, 2], description: "1 lost, 2 good"}
    asset:
      class: ats
      failed: switch == 1 or hardware == 1
      confirm_after: 30s
    alarms:
      source A lost: {when: source_a == 1, severity: critical}
      source B lost: {when: source_b == 1, severity: critical}
      redundancy lost: {when: redundancy == 1}

  apc-pdu:
    description: >-
      An APC rack PDU, from PowerNet-MIB. The MIB is as in LibreNMS at 0367517c.
    discover:
      kind: pdu
      maker: APC
      fits: load_state >= 1
      note: There is no rule, because a PDU reports its load and no fault of its own.
      points:
        model: {oid: 1.3.6.1.4.1.318.1.1.26.2.1.8.1, type: text}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        load_state:
          description: 1 low, 2 normal, 3 near overload, 4 overload
          column: 1.3.6.1.4.1.318.1.1.26.4.3.1.4
          rows: max
        power: {column: 1.3.6.1.4.1.318.1.1.26.4.3.1.5, rows: sum, invalid: -1, scale: 0.01, unit: kW}
    alarms:
      near overload: {when: load_state == 3}
      overload: {when: load_state == 4, severity: critical}

  apc-cooling:
    description: >-
      An APC InRow cooling unit, from the tables of labels in PowerNet-MIB. The MIB is as in LibreNMS at 0367517c.
    discover:
      kind: cooling
      maker: APC
      fits: mode != ""
      note: >-
        There is no rule, because its mode stays Active when a part fails. Give one of its alarm relays the faults
        that stop its cooling, and write `failed` from that.
      proposes:
        class: cooling
        failed: relay_1 == "Closed"
        maintenance: mode == "Maintenance"
        running: mode == "Active"
        confirm_after: 30s
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        mode:
          column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.3
          where: {column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.2, is: Mode}
          type: text
        relay_1:
          column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.3
          where: {column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.2, is: Alarm Relay 1}
          type: text
        relay_2:
          column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.3
          where: {column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.2, is: Alarm Relay 2}
          type: text
        relay_3:
          column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.3
          where: {column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.2, is: Alarm Relay 3}
          type: text
        relay_4:
          column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.3
          where: {column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.2, is: Alarm Relay 4}
          type: text
