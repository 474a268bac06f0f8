"""This package notifies people, the house and the webhook.

`alerts.lifecycle` writes notifications to the outbox together with their alert. `dispatch` sends
them, and is the one place that retries and that checks consent at the moment of sending.
"""
