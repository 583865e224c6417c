profiles:
  bacnet-controller:
    description: >-
      Any BACnet device, by its system-status. From src/bacnet/bacenum.h of bacnet-stack at 1c636cb5.
    discover:
      kind: controller
      general: true
      fits: system_status >= 0
      browse: true
      note: The rule is for the controller alone. No standard property says that the plant behind it has failed.
    source:
      protocol: bacnet
      stale_after: 3m
      deadband: 0
      points:
        system_status:
          description: 0 and 1 working, 2 needs a download, 3 downloading, 4 not operational, 5 backing up
          object: device
          property: system-status
    asset:
      class: controller
      failed: system_status in (2, 4)
      maintenance: system_status == 3
      unexplained: system_status not in (0, 1, 5)
      confirm_after: 30s
    alarms:
      no answer: {when: offline($name), confirm_after: 30s}
