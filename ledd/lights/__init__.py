"""Groups, requests, priorities and budgets. Only this package changes a group or a request."""
