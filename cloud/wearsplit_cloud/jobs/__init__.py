"""Work that is done now and then, apart from any batch: alerts, teaching, retraining and drift."""
