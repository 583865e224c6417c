# A simulated data centre, written by `fieldrel demo`. Every figure in it is made up.
# Edit it while the demo runs: fieldrel reloads it.
site: {name: Demo data centre, timezone: Europe/Rome, simulated: true}

# The imported year has one reading an hour, and states once a day and at each change: hence the long holds.
sources:
  bms:
    description: Building controller
    protocol: modbus
    url: $bms
    every: 1s
    timeout: 5s
    stale_after: 25h
    heartbeat: 1m
    points:
      ch1.running: {table: coil, address: 0, deadband: 0}
      ch2.running: {table: coil, address: 1, deadband: 0}
      ch3.running: {table: coil, address: 2, deadband: 0}
      grid.present: {table: coil, address: 3, deadband: 0}
      gen.start_call: {table: coil, address: 4, deadband: 0, description: The generators are told to start}
      ch1.alarms: {table: holding, address: 0, deadband: 0, description: "Bit 0 service, 1 high pressure, 3 trip"}
      ch2.alarms: {table: holding, address: 1, deadband: 0}
      ch3.alarms: {table: holding, address: 2, deadband: 0}
      gen1.mode: {table: holding, address: 3, deadband: 0, states: &modes {0: READY, 1: RUNNING, 2: SERVICE, 3: FAULT}}
      gen2.mode: {table: holding, address: 4, deadband: 0, states: *modes}
      gen3.mode: {table: holding, address: 5, deadband: 0, states: *modes}
      site.load: {table: input, address: 0, type: float32, unit: kW, deadband: 1, stale_after: 90m}
      water.supply: {table: input, address: 2, type: float32, unit: degC, deadband: 0.05, stale_after: 90m}
      hall.inlet_a: {table: input, address: 4, type: int16, scale: 0.1, unit: degC, deadband: 0, stale_after: 90m}
      hall.inlet_b: {table: input, address: 5, type: int16, scale: 0.1, unit: degC, deadband: 0, stale_after: 90m}
      hall.humidity: {table: input, address: 6, type: int16, scale: 0.1, unit: "%", deadband: 0.2, stale_after: 90m}
  rtu:
    description: Remote terminal unit at the fuel store
    protocol: modbus
    url: $rtu
    every: 2s
    timeout: 2s
    stale_after: 90m
    heartbeat: 1m
    points:
      fuel.level: {table: input, address: 0, type: int16, scale: 0.1, unit: "%", deadband: 0}
  pump_plc:
    description: Chilled-water pump controller
    protocol: opcua
    url: $pump_plc
    stale_after: 25h
    heartbeat: 1m
    points:
      p1.state: {node: "nsu=urn:fieldrel:demo;s=Pump1.State", description: "0 stopped, 1 running, 4 tripped, 9 service"}
      p2.state: {node: "nsu=urn:fieldrel:demo;s=Pump2.State"}
      p3.state: {node: "nsu=urn:fieldrel:demo;s=Pump3.State"}
      p1.stop_pressed: {node: "nsu=urn:fieldrel:demo;s=Pump1.EmergencyStop"}
      water.flow: {node: "nsu=urn:fieldrel:demo;s=Header.Flow", unit: m3/h, stale_after: 90m}
  ups_gateway:
    description: Gateway in front of UPS-A
    protocol: mqtt
    url: $ups_gateway
    stale_after: 25h
    heartbeat: 1m
    points:
      ups_a.status: {topic: demo/ups-a, value: status, time: ts, deadband: 0}
      ups_a.load: {topic: demo/ups-a, value: load, time: ts, unit: "%", deadband: 0.2, stale_after: 90m}
  ups_b_card:
    description: Network card of UPS-B, with the UPS-MIB of RFC 1628
    protocol: snmp
    url: $ups_b_card
    community: {file: snmp-community}
    every: 1s
    timeout: 5s
    stale_after: 25h
    heartbeat: 1m
    points:
      ups_b.source: {oid: 1.3.6.1.2.1.33.1.4.1.0, deadband: 0, states: {2: NONE, 3: NORMAL, 4: BYPASS, 5: BATTERY}}
      ups_b.fault:
        description: The alarm table has a failed fuse or a general fault
        column: 1.3.6.1.2.1.33.1.6.2.1.2
        count: 1.3.6.1.2.1.33.1.6.1.0
        has: [1.3.6.1.2.1.33.1.6.3.17, 1.3.6.1.2.1.33.1.6.3.18]
        deadband: 0
      ups_b.load: {column: 1.3.6.1.2.1.33.1.4.4.1.5, rows: max, unit: "%", deadband: 0, stale_after: 90m}
      ups_b.charge: {oid: 1.3.6.1.2.1.33.1.2.4.0, unit: "%", deadband: 0}
  ahu_controller:
    description: Controller of the hall's fresh-air handler
    protocol: bacnet
    url: $ahu_controller
    device: 101
    every: 5s
    timeout: 5s
    cov: true
    stale_after: 25h
    heartbeat: 1m
    points:
      ahu1.fan_command: {object: "binary-value,1", deadband: 0, description: Supply fan command}
      ahu1.fan_status: {object: "binary-input,1", deadband: 0, description: Supply fan status}
      ahu1.fault: {object: "binary-input,2", deadband: 0, description: Unit fault}
      ahu1.supply_air:
        {object: "analog-input,1", unit: degC, deadband: 0, stale_after: 90m, description: Supply air temperature}
      ahu1.outside_air:
        {object: "analog-input,2", unit: degC, deadband: 0, stale_after: 90m, description: Outside air temperature}

classes:
  ups:
    design: {mtbf: 50000h, mttr: 8h}
    targets: {mtbf: 40000h, mttr: 12h, availability: 99.95%}
  chiller:
    design: {failure_rate: 1.5/y, mttr: 8h}
    targets: {mtbf: 2500h, mttr: 24h, mrt: 8h, availability: 99%}
  pump:
    design: {failure_rate: 1/y, mttr: 6h}
    targets: {mtbf: 1500h, mttr: 24h}
  ahu:
    design: {failure_rate: 0.5/y, mttr: 4h}
  generator:
    design: {failure_rate: 0.6/y, mttr: 12h}
    targets: {availability: 99.5%}
  grid:
    design: {failure_rate: 2/y, mttr: 1.5h}
  distribution:
    description: Switchboards and busways, which are not monitored
    design: {failure_rate: 500 FIT, mttr: 6h}
  rtu:
    design: {mtbf: 20000h, mttr: 8h}
    targets: {mtbf: 4000h, mttr: 24h, mrt: 4h, availability: 99.8%, exclude_phases: [travel]}

assets:
  UPS-A: {class: ups, failed: ups_a.status == "FAULT", maintenance: ups_a.status == "BYPASS", confirm_after: 2s}
  UPS-B: {class: ups, failed: ups_b.fault, maintenance: ups_b.source == "BYPASS", confirm_after: 2s}
  GRID: {class: grid, description: The utility's feeder, failed: not grid.present, confirm_after: 2s}
  # A generator is on standby but for its weekly test and a loss of the mains. Each of those is a demand to start.
  GEN-1:
    class: generator
    failed: gen1.mode == "FAULT"
    maintenance: gen1.mode == "SERVICE"
    running: gen1.mode == "RUNNING"
    demand: gen.start_call
  GEN-2:
    class: generator
    failed: gen2.mode == "FAULT"
    maintenance: gen2.mode == "SERVICE"
    running: gen2.mode == "RUNNING"
    demand: gen.start_call
  GEN-3:
    class: generator
    failed: gen3.mode == "FAULT"
    maintenance: gen3.mode == "SERVICE"
    running: gen3.mode == "RUNNING"
    demand: gen.start_call
  CH-1:
    class: chiller
    failed: bit(ch1.alarms, 3)
    maintenance: bit(ch1.alarms, 0)
    running: ch1.running
    confirm_after: 5s
  CH-2:
    class: chiller
    failed: bit(ch2.alarms, 3)
    maintenance: bit(ch2.alarms, 0)
    running: ch2.running
    confirm_after: 5s
  CH-3:
    class: chiller
    failed: bit(ch3.alarms, 3)
    maintenance: bit(ch3.alarms, 0)
    running: ch3.running
    confirm_after: 5s
  P-1: {class: pump, failed: p1.state == 4, maintenance: p1.state == 9, running: p1.state == 1}
  P-2: {class: pump, failed: p2.state == 4, maintenance: p2.state == 9, running: p2.state == 1}
  P-3: {class: pump, failed: p3.state == 4, maintenance: p3.state == 9, running: p3.state == 1}
  AHU-1:
    class: ahu
    description: Fresh air for the hall. The cooling does not depend on it.
    failed: ahu1.fault or (ahu1.fan_command and not ahu1.fan_status)
    running: ahu1.fan_status
    confirm_after: 5s
  RTU-1:
    class: rtu
    description: Its silence is its failure. It has been watched since the demo began.
    failed: offline(rtu)
    confirm_after: 5s
  # With no rules, these are known from work orders alone.
  RTU-2: {class: rtu, in_service: $year_ago}
  RTU-3: {class: rtu, in_service: $year_ago}
  RTU-4: {class: rtu, in_service: $year_ago}
  RTU-5: {class: rtu, in_service: $year_ago}

alarms:
  UPS-A fault: {when: ups_a.status == "FAULT", severity: critical, asset: UPS-A, message: Path A has no power}
  UPS-B fault: {when: ups_b.fault, severity: critical, asset: UPS-B, message: Path B has no power}
  Mains lost: {when: not grid.present, severity: critical, asset: GRID, message: The site is on its generators}
  CH-1 high pressure: {when: "bit(ch1.alarms, 1)", asset: CH-1, message: Condenser pressure is high}
  CH-2 high pressure: {when: "bit(ch2.alarms, 1)", asset: CH-2, message: Condenser pressure is high}
  CH-3 high pressure: {when: "bit(ch3.alarms, 1)", asset: CH-3, message: Condenser pressure is high}
  Hall too warm: {when: hall.inlet_a > 27 or hall.inlet_b > 27, confirm_after: 10s, message: An inlet is above 27 degC}
  Fuel low: {when: fuel.level < 62, severity: info, message: Order diesel}

zones:
  hall:
    temperature: [hall.inlet_a, hall.inlet_b]
    humidity: hall.humidity
    range: ashrae-recommended
    assets: [CH-1, CH-2, CH-3, P-1, P-2, P-3]
    servers: {count: 1200, failure_rate: 0.03/y}

systems:
  data-centre:
    description: Power and cooling for the hall
    series: [supply, ups-power, cooling]
    classification: {capacity_classes: [ups, generator, chiller, pump], both_paths_live: true}
  supply:
    description: The grid, backed by the generators
    standby: [GRID, generators]
    switch: 99.5%
    dormant_rate: 0.6/y
  generators:
    description: Three sets of 400 kW, of which two carry the site
    at_least: 2
    of: [GEN-1, GEN-2, GEN-3]
    adequacy: {capacity: {GEN-1: 400, GEN-2: 400, GEN-3: 400}, load: 750, load_point: site.load}
  ups-power:
    description: Two UPS paths, either of which carries the hall
    parallel:
      - series: [UPS-A, {parts: distribution, count: 2}]
      - series: [UPS-B, {parts: distribution, count: 2}]
  cooling:
    description: N+1 chillers and N+1 pumps
    series:
      - {at_least: 2, of: [CH-1, CH-2, CH-3]}
      - {at_least: 2, of: [P-1, P-2, P-3]}

safety_functions:
  P-1 emergency stop:
    asset: P-1
    required: {sil: 2, pl: d}
    proof_test: {every: 1y, last: $last_service}
    parts:
      S1a: {b10d: 100000, cycles: 40/y, dc: 99%}
      S1b: {b10d: 100000, cycles: 40/y, dc: 99%}
      K1: {b10d: 1300000, cycles: {assumed: 365/y, edges: p1.state == 1}, dc: 99%, installed: $year_ago}
      K2: {b10d: 1300000, cycles: {assumed: 365/y, edges: p1.state == 1}, dc: 99%, installed: $year_ago}
    subsystems:
      button:
        role: input
        architecture: 1oo2D
        channels: [S1a, S1b]
        beta: 2%
        test: {every: 30d, edges: p1.stop_pressed}
      relay: {role: logic, pfhd: 2.5e-9/h, sil: 3, pl: e}
      contactors: {role: output, architecture: 1oo2D, channels: [K1, K2], beta: 2%, test: continuous}

preventive:
  Generator service: {classes: [generator], every: 180d, notice: 14d, last_done: $last_service}
  Pump bearings: {classes: [pump], every_running: 4000h, last_done: $last_service}
