"""This package gives a carer the overview of today, device health, and needs and visits."""
