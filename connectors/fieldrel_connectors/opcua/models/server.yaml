profiles:
  opcua-server:
    description: >-
      Any OPC UA server. Its BuildInfo is in Part 5 of the standard.
    discover:
      general: true
      browse: true
      note: There is no rule, because no standard node says that a machine has failed.
      points:
        maker: {node: i=2263}
        model: {node: i=2261}
    source: {protocol: opcua}
    alarms:
      no answer: {when: offline($name), confirm_after: 30s}
