site: {name: Stored site}
sources: {log: {protocol: import, stale_after: never, points: {a: {}}}}
classes: {pump: {}}
assets:
  A: {class: pump, failed: a}
  B: {class: pump, in_service: 2025-01-01}
