profiles:
  iec104-station:
    description: >-
      Any IEC 60870-5-104 station.
    discover:
      kind: controller
      general: true
      browse: true
      note: >-
        There is no rule, because the protocol gives numbers and no names. Take their meanings from the station's
        point list. Its silence may be a failure of the network, so that is only an alarm and a proposal.
      proposes: {class: rtu, failed: offline($name), confirm_after: 30s}
    source: {protocol: iec104}
    alarms:
      no answer: {when: offline($name), confirm_after: 30s}
