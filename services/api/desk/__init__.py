"""The desk: pages from which a coordinator runs the day. `services/pages` has their templates."""

from classfair.services.api.desk import donations, partners, reports, start, today

ROUTERS = (start.router, today.router, donations.router, partners.router, reports.router)
