"""From labelled windows to what a carer needs: days, trends, alerts and the home."""
