"""Opening hours: how they are read, what is noted, and whom they let like an item."""

import calendar
import csv
import json
import re
from datetime import datetime, timedelta
from random import Random

import pytest

from classfair import Agent, Allocator, InputError, read_agents
from classfair.market.agents.opening import check_opening, first_period
from classfair.market.liking.rules import passes, why_not
from classfair.market.market import Market
from classfair.market.results import Applied, Rejection
from classfair.market.settings import new_settings
from classfair.schemas.events import Malformed, Upgrade
from classfair.schemas.hours import read_stored, write_stored
from classfair.schemas.rules import Rule
from classfair.schemas.typed_hours.fixed import fixed_hours
from classfair.schemas.typed_hours.reading import read_hours
from classfair.schemas.wire import parse_event
from tests.support.files import ELM, EXPORTS, OAK, _read, items_in
from tests.support.fuzzing import check_hours, odd_hours
from tests.support.processes import ROOT

ASH, FIR = "Ash Hall", "Fir Larder"


def hours_in(data, **options):
    return _read(read_agents, data, lambda agent: agent.open["hours"], **options)


def case(name, **options):
    return hours_in(EXPORTS / f"hours-{name}/agents.csv", **options)


def agent(hours, name="a"):
    return {"agent": name, "class": "A", "capacity": 10**6, "open": {"hours": hours}}


def market_of(*agents, format_=3):
    return Market(first_period(agents, new_settings().model_copy(update={"format": format_})))


def test_the_generated_spellings_are_read_as_they_are_labelled():
    with (ROOT / "tests/hours/spellings.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    read, otherwise = 0, {}
    for row in rows:
        try:
            hours, notes = read_hours(row["typed"].replace("\\n", "\n"))
        except ValueError:
            assert row["meaning"] == "?", row
            continue
        assert notes or not row["remark"], row
        if row["meaning"] == "?":
            otherwise[row["typed"]] = hours
        else:
            assert hours == write_stored(read_stored(re.sub(r"(:\d\d),", r"\1, ", row["meaning"])))
            read += 1
    assert len(rows) == 200
    assert read >= 180
    assert otherwise == {
        **dict.fromkeys(("TBD", "Varies", "By appointment only")),  # No rule, with a note.
        "9am-5pm": "Mon-Sun 09:00-17:00",  # A release read it so, and that wins over the label.
        "Wednesdays 4-6pm May through October only": "Wed 16:00-18:00",  # Its note has the months.
    }


def test_an_evening_that_is_read_as_morning_is_noted():
    assert (found := case("evening-as-morning")) == ["Tue 06:15-07:45"]
    assert re.search(f"read as morning.*6:15-7:45pm.*{ELM}.*Tue 6:15-7:45", found.notes)


def test_each_long_opening_and_each_overlap_is_named():
    long, overlap = (
        next(line for line in case("ampm-slip").notes.splitlines() if words in line)
        for words in ("16 hours or more", "overlap")
    )
    assert f'"{ELM}" (Tue 10:00-04:00), "{OAK}" (Tue 14:00-14:00)' in long
    assert f'"{ASH}" (Wed 08:00-10:00 changes nothing beside 00:15-14:00)' in overlap


def test_a_later_part_adds_and_does_not_replace():
    found = case("override-added")
    assert found == ["Mon 09:00-18:00; Tue 09:00-12:00, 09:00-18:00; Wed-Fri 09:00-18:00"]
    assert f'"{ELM}" (Tue 09:00-12:00 changes nothing' in found.notes


def test_the_nth_weekday_gets_the_item():
    agents = read_agents(EXPORTS / "hours-nth-weekday/agents.csv")
    (item,) = items_in(EXPORTS / "hours-nth-weekday/items.csv", agents)
    assert Allocator(agents[::-1]).allocate(item).shares == {ELM: 1}


def test_times_with_no_am_or_pm_lie_in_the_day_and_share_one_note():
    assert (found := case("no-ampm")) == ["Tue 09:30-14:30", "Mon-Fri 13:15-16:15"]
    assert re.fullmatch(f".*07:00 and 21:00.*{ELM}.*{OAK}.*", found.notes)


def test_common_words_are_read():
    found = case("common-words")
    assert found == [
        "Mon-Fri 08:30-16:00",
        "Mon-Fri 08:00-16:00",
        "Tue 09:00-12:00",
        "Tue 00:00-24:00",
    ]
    assert re.fullmatch(f".*public holidays are not known.*{ELM}.*", found.notes)


def test_days_and_times_in_three_columns():
    found = case("in-three-columns", columns={"open:hours": "days+from+to"})
    assert found == ["Mon 08:30-15:00; Wed 08:30-15:00; Fri 08:30-15:00"]
    assert re.search(f"1 is Monday.*{ELM}", found.notes)


def test_hours_in_json_are_noted_too():
    found = hours_in(json.dumps(agent("Tue 9-12 by appointment", FIR)))
    assert f'left out: "{FIR}" ("by appointment")' in found.notes


@pytest.mark.parametrize(
    ("typed", "stored", "noted"),
    [
        ("last Fri 1-3pm", "Fri[-1] 13:00-15:00", ""),
        ("Tue 10am-1pm, closed 4th Tue", "Tue[1,2,3,5] 10:00-13:00", ""),
        ("Fridays 9-12 except the last", "Fri[1,2,3,4/5] 09:00-12:00", ""),
        (
            "Tue 9-12 closed 4th Tue; 4th Tue 5-7pm",
            "Tue[1,2,3,5] 09:00-12:00; Tue[4] 17:00-19:00",
            "",
        ),
        ("Thursdays 1-3pm (2nd and 4th Thursdays only)", "Thu[2,4] 13:00-15:00", ""),
        ("Wed 1st & 3rd 10-12; 2nd 4-6pm", "Wed[1,3] 10:00-12:00; Wed[2] 16:00-18:00", ""),
        ("1st Tue & Thu 9-11", "Tue[1] 09:00-11:00; Thu[1] 09:00-11:00", "DOUBT"),
        ("every 2nd Tue 9-11", "Tue[2] 09:00-11:00", "DOUBT"),
        ("Closed 1st Mon, Tue-Fri 9-12", "Tue-Fri 09:00-12:00", ""),
        ("Mon-Wed-Fri 9-12", "Mon 09:00-12:00; Wed 09:00-12:00; Fri 09:00-12:00", ""),
        ("Mon-Thursay 9-12", "Mon-Thu 09:00-12:00", "DOUBT"),
        ("Mo-Fr 09:00-17:00; 12:00-13:00 off", "Mon-Fri 09:00-12:00, 13:00-17:00", ""),
        ("Fr 18:00-26:00", "Fri 18:00-02:00", ""),
        ("Thursday evenings 7-8", "Thu 19:00-20:00", "HALF"),
        ("Tue 9-11, 6-8", "Tue 09:00-11:00, 18:00-20:00", "HALF"),
        ("Thu 7-9", "Thu 07:00-09:00", "MORNING"),
        ("Sat 9am-12am", "Sat 09:00-24:00", "NIGHT"),
        ("Tue 9-12, Fri by appointment, Sat 9-11", "Tue 09:00-12:00; Sat 09:00-11:00", "REMARK"),
        ("Wed 10-12; call Mon-Fri 9-5 to book", "Wed 10:00-12:00", "REMARK"),
        ("Mon 9-12 first come first served", "Mon 09:00-12:00", "REMARK"),
        ("Tue 10-12 for ages 5-12, 555-1230", "Tue 10:00-12:00", "REMARK"),
        ("Tue 9-12, closed Tuesdays in August", "Tue 09:00-12:00", "REMARK"),
        ("Tue 9am-4pm (closed for lunch)", "Tue 09:00-16:00", "REMARK"),
        ("Tue mornings and Thu 9-11", "Thu 09:00-11:00", "REMARK"),
        ("Sat 9-12 except holiday weekends", "Sat 09:00-12:00", "HOLIDAYS"),
        ("Thu 9-11 & 1st, 3rd Fri 9-11", "Thu 09:00-11:00; Fri[1,3] 09:00-11:00", ""),
        ("Thu 9-11 except 3rd Thu & Fri 9-12", "Fri 09:00-12:00; Thu[1,2,4,5] 09:00-11:00", ""),
        ("Mon 9-10, 11-12, Tue\n9-12", "Mon 09:00-10:00, 11:00-12:00; Tue 09:00-12:00", ""),
        ("Fri 9-11; 1st Sat 9-11; closed weekends", "Fri 09:00-11:00", "DOUBT"),
        ("Saturdays 9-11 (no pantry on 5th Saturdays)", "Sat[1,2,3,4] 09:00-11:00", ""),
        ("Thu 9-11 other than the 1st Thursday", "Thu[2,3,4,5] 09:00-11:00", ""),
        ("Tue 9-11, no food bank referral needed", "Tue 09:00-11:00", "REMARK"),
        ("Closed Mon. Tue-Fri 9-12", "Tue-Fri 09:00-12:00", ""),
        (
            "Mon-Wed 9-12 except Wednesday. 1st Wed 4-6pm",
            "Mon-Tue 09:00-12:00; Wed[1] 16:00-18:00",
            "",
        ),
        ("Mon 9-12, closed Sat and Sun, 2nd Sat 9-11", "Mon 09:00-12:00; Sat[2] 09:00-11:00", ""),
        ("Mon-Tue 9-17, closed Mon. & Tue. 12-13", "Mon-Tue 09:00-12:00, 13:00-17:00", ""),
        ("Mon 9-10, 10-11 and 14-15 Fri", "Mon 09:00-10:00; Fri 10:00-11:00, 14:00-15:00", "DOUBT"),
        ("1-5 9 17", "Mon-Fri 09:00-17:00", "DIGITS"),
        ("Mon-Fri 9am 5pm", "Mon-Fri 09:00-17:00", ""),
    ],
)
def test_what_is_read_and_noted(typed, stored, noted):
    hours, notes = read_hours(typed)
    assert (hours, " ".join({note.about.name for note in notes})) == (stored, noted)
    assert fixed_hours(stored) == stored == read_hours(stored).hours


@pytest.mark.parametrize(
    "typed",
    [
        "No longer operating, call us",
        "Closed, call for details",
        "Mon 9-12; every other Sat 9-11",
        "the 15th of each month 9-11",
        "second to last Friday 9-11",
        "Mon 9-12, Wed 5pm",
        "Mo-Fr sunrise-sunset",
        "Lunes 9-12",
        "Mon 5-10",
        "024 8:30 15:00",
    ],
)
def test_what_does_not_say_when_it_is_open_is_refused_with_its_line(typed):
    with pytest.raises(InputError, match=r"line 2: open:hours: .*write hours as in"):
        hours_in(f'agent,class,open:hours\na,A,"{typed}"')


@pytest.mark.parametrize("typed", ["By appointment", "Call (555) 123-4567 for hours", "N/A", "-"])
def test_a_cell_that_states_no_hours_is_no_rule_and_names_its_agent(typed):
    found = hours_in(f"agent,class,open:hours\n{ELM},A,{typed}\n{OAK},A,Tue 9-12")
    assert found == [None, "Tue 09:00-12:00"]
    assert found.notes.endswith(f'takes items at any time: "{ELM}" ("{typed}")')
    with pytest.raises(ValueError, match="may mean no rule"):
        Agent(**agent(typed))


def test_every_cell_that_cannot_be_read_is_listed_at_once():
    with pytest.raises(InputError) as raised:
        hours_in("agent,class,open:hours\n" + "".join(f"a{n},A,Sat 9am\n" for n in range(40)))
    assert str(raised.value).count("or leave them empty") == 40


def test_spoiled_and_very_long_hours_are_read_or_refused():
    chance = Random(1)
    texts = [odd_hours(chance) for _ in range(1500)]
    texts += [(text * 2000)[:2000] for text in texts[:20]]
    assert set(map(check_hours, texts)) == {"read", "refused"}


def test_a_program_may_give_only_what_needs_no_note():
    assert Agent(**agent("2nd Tue 10am-1pm")).open == {"hours": "Tue[2] 10:00-13:00"}
    with pytest.raises(ValueError, match='may mean "Tue 09:30-14:30"'):
        Agent(**agent("Tue 9:30-2:30"))


def test_the_index_and_the_plain_rule_agree_with_the_calendar():
    def nth(when, weekday):
        weeks = calendar.monthcalendar(when.year, when.month)
        days = [week[weekday] for week in weeks if week[weekday]]
        return (
            {days.index(when.day) + 1, days.index(when.day) - len(days)}
            if when.day in days
            else set()
        )

    def night(when, weekday, n):
        evening = when - timedelta(hours=2)
        return evening.hour >= 20 and n in nth(evening, weekday)

    meanings = {
        "2nd Tue 10am-1pm": lambda t: 2 in nth(t, 1) and 10 <= t.hour < 13,
        "last Fri 10pm-2am": lambda t: night(t, 4, -1),
        "1st Sun 10pm-2am": lambda t: night(t, 6, 1),
        "Tue 10am-1pm, closed 4th Tue": lambda t: (
            nth(t, 1) and 4 not in nth(t, 1) and 10 <= t.hour < 13
        ),
        "Sat all day except last Sat": lambda t: nth(t, 5) and -1 not in nth(t, 5),
        "Sun 10pm-2am; 5th Wed 9-12": lambda t: (
            any(night(t, 6, n) for n in range(1, 6)) or (5 in nth(t, 2) and 9 <= t.hour < 12)
        ),
    }
    market = market_of(*(agent(typed, typed) for typed in meanings))
    members, liked = market.roster.members, set()
    for hour in range(24 * 160):
        when = datetime(2027, 10, 1) + timedelta(hours=hour)
        attributes = {"time": when.isoformat()}
        expected = [typed for typed, is_open in meanings.items() if is_open(when)]
        decided = market.step(parse_event({"item": f"o{hour}", "attributes": attributes}))
        assert [members[row].agent for row in decided.likes] == expected
        assert [each.agent for each in members if passes(each.rules[0], attributes)] == expected
        liked.update(expected)
    assert liked == meanings.keys()


def test_a_miss_names_the_week():
    rule = Rule("open", "hours", "Tue[2] 10:00-13:00")
    assert why_not(rule, {"time": "2026-11-24T11:00"}).endswith("4th and last Tuesday of its month")
    assert not passes(rule, {"time": "0001-01-01T11:00"})


@pytest.mark.parametrize(
    "typed", ["M-F 8am-4pm", "Tue 9-5", "2nd Tue 10am-1pm", "Tue[1,2,3,4,5] 10:00-13:00"]
)
def test_a_stream_takes_no_spelling_that_a_release_rejected(typed):
    assert read_hours(typed).hours
    for kind in ("join", "update"):
        assert isinstance(parse_event({"type": kind, "id": "c", **agent(typed)}), Malformed)


@pytest.mark.parametrize(("kind", "name"), [("join", "b"), ("update", "a")])
def test_monthly_hours_wait_for_format_3(kind, name):
    market = market_of(agent("24/7"), format_=2)
    change = parse_event({"type": kind, "id": "c", **agent("Tue[2] 10:00-13:00", name)})
    assert isinstance(result := market.step(change), Rejection)
    assert 'needs format 3, and this market has format 2: run "classfair upgrade"' in result.reason
    market.step(Upgrade(format=3))
    assert isinstance(market.step(change), Applied)


def test_no_opening_of_format_2_has_monthly_hours():
    with pytest.raises(InputError, match="do not fit together"):
        check_opening(market_of(agent("Tue[2] 10:00-13:00"), format_=2).opening)
