# Included by _native.pyx. Expands the epochs of Compact RINEX (Hatanaka, 2008) to the text that crx2rnx gives.
# It takes only what is plainly right, and gives up on events and on any doubt: crx2rnx then judges the file.

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memchr, memcmp, memcpy, memset

cdef enum:
    MOST_SATELLITES = 90
    MOST_TYPES = 90
    MOST_ORDER = 5
    MOST_DIGITS = 15
    LINE_BYTES = 1000
    EPOCH_BYTES = 2 * LINE_BYTES + MOST_SATELLITES * (4 + 17 * MOST_TYPES)  # the most that one can expand to
    BUFFER_BYTES = 2 * EPOCH_BYTES

cdef struct Span:
    const char *start
    const char *end

cdef struct Series:  # a value and its differences in time
    int64_t differences[MOST_ORDER + 1]
    int known, order  # how many of them there are so far, 0 for a blank field, and the highest to come

cdef struct Satellite:
    char flags[2 * MOST_TYPES]
    Series fields[MOST_TYPES]

cdef struct Epoch:
    char line[LINE_BYTES]
    int count
    Series clock
    Satellite satellites[MOST_SATELLITES]

cdef struct Expansion:
    Span rest
    bint is_old  # RINEX 2
    const uint8_t *type_counts  # by the system's letter
    Epoch *now
    Epoch *before
    Epoch epochs[2]
    char *out
    char buffer[BUFFER_BYTES]


cdef inline bint is_digit(char character) noexcept nogil:
    return c'0' <= character <= c'9'


cdef inline bint is_flag(char character) noexcept nogil:
    return character == c' ' or is_digit(character)


cdef bint take_line(Span *rest, Span *line) noexcept nogil:
    line.start, line.end = rest.start, <const char *>memchr(rest.start, c'\n', rest.end - rest.start)
    if line.end == NULL or line.end - line.start >= LINE_BYTES:
        return False
    rest.start = line.end + 1
    return True


cdef bint patch_text(char *text, Py_ssize_t size, Span changes) noexcept nogil:
    """A blank keeps a character, and & blanks it."""
    cdef Py_ssize_t k
    if changes.end - changes.start > size:
        return False
    for k in range(changes.end - changes.start):
        if not c' ' <= changes.start[k] <= c'~':
            return False
        if changes.start[k] != c' ':
            text[k] = c' ' if changes.start[k] == c'&' else changes.start[k]
    return True


cdef inline bint take_field(Span *line, Series *series, const Series *before) noexcept nogil:
    """Take nothing, a difference, or an order, & and a first value; then the blank after it. A line ends in LF."""
    cdef const char *at = line.start
    cdef const char *digits
    cdef int64_t number = 0
    cdef int k
    cdef bint is_negative
    series.known = 0
    if at < line.end and at[0] != c' ':
        if at[1] == c'&' and c'1' <= at[0] <= c'0' + MOST_ORDER:
            series.known, series.order = 1, at[0] - c'0'
            at += 2
        elif before != NULL and before.known:
            series.known, series.order = min(before.known, before.order) + 1, before.order
        else:
            return False
        is_negative = at[0] == c'-'
        digits = at = at + is_negative
        while is_digit(at[0]) and at - digits < MOST_DIGITS:
            number = 10 * number + (at[0] - c'0')
            at += 1
        if at == digits or (digits[0] == c'0' and at > digits + 1) or (at < line.end and at[0] != c' '):
            return False
        series.differences[series.known - 1] = -number if is_negative else number
        for k in range(series.known - 2, -1, -1):
            series.differences[k] = series.differences[k + 1] + before.differences[k]
    line.start = at + (at < line.end)
    return True


cdef inline bint put_number(char *field, int width, int decimals, int64_t number) noexcept nogil:
    """Write into a blank field, with no zero before the point."""
    cdef unsigned long long left = -number if number < 0 else number
    cdef char *at = field + width
    for _ in range(decimals):
        at -= 1
        at[0], left = c'0' + left % 10, left // 10
    at -= 1
    at[0] = c'.'
    while left >= 100 and at - field >= 2:  # two digits for one long division
        at -= 2
        at[0], at[1], left = c'0' + <uint8_t>(left % 100) // 10, c'0' + <uint8_t>(left % 100) % 10, left // 100
    while left and at > field:
        at -= 1
        at[0], left = c'0' + left % 10, left // 10
    if number < 0 and at > field:
        (at - 1)[0] = c'-'
    return left == 0 and (number >= 0 or at > field)


cdef char *end_line(char *end) noexcept nogil:
    while (end - 1)[0] == c' ':  # it stops at the LF before
        end -= 1
    end[0] = c'\n'
    return end + 1


cdef bint expand_epoch_line(Expansion *work) noexcept nogil:
    cdef Epoch *now = work.now
    cdef Span line
    cdef int k, flag = 28 if work.is_old else 31, names = 32 if work.is_old else 41
    cdef int clock = 68 if work.is_old else 41, decimals = 9 if work.is_old else 12
    if not take_line(&work.rest, &line):
        return False
    if line.start[0] == (c'&' if work.is_old else c'>'):  # everything starts anew
        memset(work.before.line, c' ', LINE_BYTES)
        work.before.count = work.before.clock.known = 0
    elif line.start[0] != c' ' or not work.before.count:
        return False
    memcpy(now.line, work.before.line, LINE_BYTES)
    if not patch_text(now.line, LINE_BYTES, line) or memcmp(now.line + flag - 2, b"  ", 2):
        return False
    if not c'0' <= now.line[flag] <= c'1' or now.line[flag + 1] != c' ' or not is_digit(now.line[flag + 3]):
        return False
    if not is_flag(now.line[flag + 2]):
        return False
    now.count = 10 * (now.line[flag + 2] & 15) + (now.line[flag + 3] & 15)
    if not 0 < now.count <= MOST_SATELLITES or is_digit(now.line[flag + 4]):
        return False
    if not work.is_old and memcmp(now.line + flag + 4, b"      ", 6):
        return False
    for k in range(names + 3 * now.count, max(names + 3 * work.before.count, line.end - line.start)):
        if now.line[k] != c' ':
            return False

    if not take_line(&work.rest, &line) or memchr(line.start, c' ', line.end - line.start):
        return False
    if not take_field(&line, &now.clock, &work.before.clock) or line.start < line.end:
        return False
    memcpy(work.out, now.line, clock)
    memset(work.out + clock, c' ', decimals + 3)
    if now.clock.known and not put_number(work.out + clock, decimals + 3, decimals, now.clock.differences[0]):
        return False
    work.out = end_line(work.out + clock + decimals + 3)
    for k in range(12, now.count if work.is_old else 0, 12):
        memset(work.out, c' ', names)
        memcpy(work.out + names, now.line + names + 3 * k, 36)
        work.out = end_line(work.out + names + 36)
    return True


cdef int place_of(const char *name, const char *names, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        if memcmp(name, names + 3 * k, 3) == 0:
            return k
    return -1


cdef bint expand_satellite(Expansion *work, int place) noexcept nogil:
    cdef int k, names = 32 if work.is_old else 41
    cdef const char *name = work.now.line + names + 3 * place
    cdef int types = work.type_counts[<uint8_t>name[0]]
    cdef int earlier = place_of(name, work.before.line + names, work.before.count)
    cdef Satellite *now = &work.now.satellites[place]
    cdef Satellite *before = &work.before.satellites[earlier] if earlier >= 0 else NULL
    cdef char *out = work.out
    cdef Span line
    if not is_digit(name[2]) or place_of(name, work.now.line + names, place) >= 0:
        return False
    if not 0 < types <= MOST_TYPES or not take_line(&work.rest, &line):
        return False
    for k in range(types):
        if not take_field(&line, &now.fields[k], &before.fields[k] if before else NULL):
            return False
    if before:
        memcpy(now.flags, before.flags, 2 * types)
    elif work.is_old or line.end - line.start == 2 * types:  # version 3 spells all the flags of a new satellite
        memset(now.flags, c' ', 2 * types)
    else:
        return False
    if not patch_text(now.flags, 2 * types, line):
        return False

    if not work.is_old:
        memcpy(out, name, 3)
        out += 3
    for k in range(types):
        memset(out, c' ', 14)
        if now.fields[k].known:
            if not put_number(out, 14, 3, now.fields[k].differences[0]):
                return False
        elif work.is_old:
            memset(now.flags + 2 * k, c' ', 2)
        if not is_flag(now.flags[2 * k]) or not is_flag(now.flags[2 * k + 1]):
            return False
        memcpy(out + 14, now.flags + 2 * k, 2)
        out += 16
        if k == types - 1 or (work.is_old and k % 5 == 4):
            out = end_line(out)
    work.out = out
    return True


cdef bint fill_buffer(Expansion *work) noexcept nogil:
    cdef int place
    work.buffer[0], work.out = c'\n', work.buffer + 1
    while work.rest.start < work.rest.end and work.out - work.buffer < BUFFER_BYTES - EPOCH_BYTES:
        work.now, work.before = work.before, work.now
        if not expand_epoch_line(work):
            return False
        for place in range(work.now.count):
            if not expand_satellite(work, place):
                return False
    return True


def expand_hatanaka_epochs(bytes text not None, Py_ssize_t start, bint is_old, bytes type_counts not None, write):
    """Pass the expansion of `text[start:]` to `write` in pieces. On False, what was written must be thrown away."""
    cdef bint is_plain = True
    if len(type_counts) != 256 or not 0 <= start <= len(text):
        raise ValueError("there must be a count for each byte, and a start within the text")
    cdef Expansion *work = <Expansion *>calloc(1, sizeof(Expansion))
    if work == NULL:
        raise MemoryError
    try:
        work.rest.start, work.rest.end = <const char *>text + start, <const char *>text + len(text)
        work.is_old, work.type_counts = is_old, type_counts
        work.now, work.before = &work.epochs[0], &work.epochs[1]
        while is_plain and work.rest.start < work.rest.end:
            with nogil:
                is_plain = fill_buffer(work)
            write(work.buffer[1 : work.out - work.buffer])
        return is_plain
    finally:
        free(work)
