import re

import icalendar


def test_an_empty_feed_has_a_component_and_the_page_says_who_cannot_fetch_it(house):
    tom = house.visitor("Tom", "carer")
    assert "Google Calendar and Outlook fetch it from their own servers" in tom.read("/visits")
    feed = tom.get(re.search(r'id="feed">(.+?)<', tom.post("/visits/feed").text)[1])
    (zone,) = icalendar.Calendar.from_ical(feed.content).subcomponents
    (rule,) = zone.subcomponents
    assert (zone.name, rule.name) == ("VTIMEZONE", "STANDARD")
    assert {"DTSTART", "TZOFFSETFROM", "TZOFFSETTO"} <= set(rule)  # RFC 5545, 3.6.5
