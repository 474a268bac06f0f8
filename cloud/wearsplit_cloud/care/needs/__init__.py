"""This package suggests a level of independence, help and visits from weeks of a wearer's data.

It follows the decision support in section 3.2 of Chernbumroong, Cang and Yu, for the items of the
Katz and Lawton scales of daily living. The thresholds in needs.toml are this project's own. It
advises, and is not validated clinically.
"""
