"""Which days an ordinal such as "2nd" or "last" belongs to."""

from classfair.schemas.typed_hours.notes import About, Note
from classfair.schemas.typed_hours.remarks import BREAKS, CLOSING
from classfair.schemas.typed_hours.words import Token, kind_at


def with_weeks(tokens: list[Token], notes: list[Note]) -> list[Token]:
    """Each "2nd" is given to its days, which may stand after it or before."""
    result, last, place = list[Token](), None, 0
    carried, is_closing = set[int](), False
    run = list[Token]()  # The last days that stood together.
    while place < len(tokens):
        token, place = tokens[place], place + 1
        if token.kind == "nth":
            weeks, ahead = set(token.weeks), place
            while token.text[0] != "[" and kind_at(tokens, ahead) in ("nth", "comma"):
                if tokens[ahead].kind == "nth":
                    weeks |= tokens[ahead].weeks
                    place = ahead + 1
                ahead += 1
                if last and tokens[ahead - 1].text == ")":
                    break
            is_own = token.text[0] == "[" or (last and ahead > place and tokens[place].text == ")")
            if kind_at(tokens, ahead) == "days" and not is_own and (ahead == place or not last):
                carried, place = weeks, ahead
                is_closing = bool(result) and result[-1].kind in CLOSING
                run = [tokens[place]]
                tokens[place].start = token.start
                result.append(last := _narrowed(tokens[place], weeks))
                place += 1
            elif last is None:
                raise ValueError(f'"{token.text}" is not followed by a day of the week')
            else:
                previous = next(each for each in reversed(result) if each.kind not in BREAKS)
                is_new = previous is not last and kind_at(tokens, ahead) == "times"
                if is_new or previous.kind in CLOSING:
                    days = {(weekday, week) for weekday, _ in last.days for week in weeks}
                    result.append(Token("days", token.text, token.start, token.end, days))
                else:
                    if len(run) > 1 and token.text[0] != "[":  # Tue and Thu (1st and 3rd)
                        notes.append(Note(About.DOUBT))
                    for each in [last] if previous is last else run:
                        _narrowed(each, weeks)
        elif token.kind == "days":
            is_new = is_closing and kind_at(tokens, place) == "times"
            if (
                carried and token.days and not is_new and kind_at(tokens, place) != "nth"
            ):  # 1st Tue and Thu
                notes.append(Note(About.DOUBT))
                _narrowed(token, carried)
            if token.days:
                before = next((each for each in reversed(result) if each.kind != "comma"), None)
                run = [*run, token] if before is last else [token]
            result.append(token)
            last = token if token.days else last
        else:
            carried = (
                carried if token.text == "," and token.kind == "comma" and not is_closing else set()
            )
            result += [token] * (token.kind not in ("every", "half"))
    return result


def _narrowed(token: Token, weeks: set[int]) -> Token:
    token.days = {day for day in token.days if day[1] in weeks}
    return token
