"""A module for each of `documents.reports.REPORT_KINDS`, whose `build(site, request) -> Report` makes it."""
