profiles:
  nut-pdu:
    description: >-
      A PDU. From docs/nut-names.txt and docs/new-drivers.txt of NUT at 6c63f774.
    discover:
      kind: pdu
      fits: type == "pdu"
      browse: true
      note: There is no rule, because a PDU reports its load and no fault of its own.
      points:
        type: {variable: device.type, type: text}
    source: {protocol: nut, stale_after: 3m, deadband: 0}

  nut-ats:
    description: >-
      A transfer switch. From docs/nut-names.txt and docs/new-drivers.txt of NUT at 6c63f774.
    discover:
      kind: ats
      fits: type == "ats"
      browse: true
      note: There is no rule, because NUT has no word for a fault of a transfer switch.
      points:
        type: {variable: device.type, type: text}
    source:
      protocol: nut
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        alarm: {status: ALARM}
        alarm_text: {variable: ups.alarm, type: text}
    alarms:
      alarm: {when: alarm, text: alarm_text}

  nut-other:
    description: >-
      Any other device that is no UPS.
    discover:
      fits: type != "ups"
      browse: true
      points:
        type: {variable: device.type, type: text}
    source: {protocol: nut, stale_after: 3m, deadband: 0}

  nut-ups:
    description: >-
      A UPS. From docs/nut-names.txt and docs/new-drivers.txt of NUT at 6c63f774. The texts of alarms are those of its
      drivers usbhid-ups, snmp-ups and nutdrv_qx.
    discover:
      kind: ups
      general: true
      fits: on_line >= 0
    source:
      protocol: nut
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        status: {variable: ups.status, type: text}
        on_line: {status: OL}
        on_battery: {status: OB}
        off: {status: "OFF"}
        bypass: {status: BYPASS}
        alarm: {status: ALARM}
        calibrating: {status: CAL}
        eco: {status: ECO}
        high_efficiency: {status: HE}
        battery_low: {status: LB}
        battery_bad: {status: RB}
        overload: {status: OVER}
        shutting_down: {status: FSD}
        eco_mode: {variable: experimental.ups.mode.buzzwords, contains: [":ECO", ":HE", ":ESS"]}
        no_bypass:
          description: A line-interactive unit has no bypass. Its driver says BYPASS while it feeds mains through.
          variable: ups.type
          contains: [offline, interactive]
        load: {variable: ups.load, valid_range: [0, 1000], invalid: 255, unit: "%"}
        phase_1_load: {variable: output.L1.power.percent, valid_range: [0, 1000], unit: "%"}
        phase_2_load: {variable: output.L2.power.percent, valid_range: [0, 1000], unit: "%"}
        phase_3_load: {variable: output.L3.power.percent, valid_range: [0, 1000], unit: "%"}
        charge: {variable: battery.charge, valid_range: [0, 100], unit: "%"}
        runtime: {variable: battery.runtime, valid_range: [0, 3000000], unit: s}
        alarm_text: {variable: ups.alarm, type: text}
        fault:
          variable: ups.alarm
          contains: [internal failure, inverter fail, inverter fault, inverter short, inverter relay,
            inverter soft start, inverter voltage, fuse failure, fuse fault, powerswitch failure]
        maybe_fault:
          description: Drivers say these of faults, but also of lost communication, overload or a missing battery.
          variable: ups.alarm
          contains: [internal UPS fault, fault reported by UPS]
        part_bad:
          variable: ups.alarm
          contains: [fail, fault, fan, charger, temperature, overheat, short, output condition]
        other_cause:
          variable: ups.alarm
          contains: [overload, emergency, awaiting power, input failure, test fail, battery fail, battery fault,
            ambient]
        by_hand: {variable: ups.alarm, contains: [manual bypass, maintenance bypass, as requested]}
        eco_alarm: {variable: ups.alarm, contains: [ECO mode]}
    asset:
      class: ups
      failed: >-
        fault or (alarm and (off or (bypass and not (eco or high_efficiency or eco_mode or eco_alarm or no_bypass)))
        and (part_bad or (alarm_text == "" and not battery_bad))
        and not (on_battery or calibrating or overload or shutting_down or other_cause))
      maintenance: by_hand
      running: >-
        calibrating or not (off or (bypass and not (eco or high_efficiency or eco_mode or eco_alarm or no_bypass)))
      unexplained: >-
        maybe_fault or not (on_line or on_battery or bypass or off)
        or (off and not (on_battery or calibrating or overload or shutting_down))
        or (bypass and not (calibrating or overload or eco or high_efficiency or eco_mode or eco_alarm or no_bypass))
      confirm_after: 30s
    alarms:
      mains lost: {when: on_battery and not (on_line or calibrating), severity: critical}
      mains unknown: {when: on_battery and on_line, message: It says both on line and on battery.}
      battery low: {when: battery_low, severity: critical}
      replace battery: {when: battery_bad}
      on bypass:
        when: bypass and not (eco or high_efficiency or eco_mode or eco_alarm or no_bypass)
        severity: critical
        confirm_after: 30s
      output off: {when: off and not calibrating, severity: critical, confirm_after: 30s}
      overload: {when: overload, severity: critical}
      load doubtful: {when: load > 150 and not overload, severity: info, message: Check the scale of its load.}
      shutting down: {when: shutting_down, severity: critical}
      alarm: {when: alarm, text: alarm_text}
