"""Running a broker, and the certificates and logins with which devices reach it."""
