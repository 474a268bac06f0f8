"""Telling people, the house and the webhook. `raising` writes letters to the outbox together with
their alert; `dispatch` sends them, and is the one place that checks consent and retries."""
