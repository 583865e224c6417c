"""The JSON API. Each module's `router` is mounted under /api/v1. A route that names no role is open to any user."""
