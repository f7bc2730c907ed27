import { cases } from './cases.ts'

const parts = (names, kind, text) =>
  names
    .split(' ')
    .map((name) => `${name}-from-${kind}(xs:${kind}(${text}))`)
    .join()
const adjusted = (kind, text, zone) => `adjust-${kind}-to-timezone(xs:${kind}("${text}"), xs:dayTimeDuration(${zone}))`

describe('functions on dates, times and durations', () => {
  cases('components are those of the local time', [
    [
      parts('year month day hours minutes seconds timezone', 'dateTime', '"-0044-03-15T23:04:05.60-03:30"'),
      '-44 | 3 | 15 | 23 | 4 | 5.6 | -PT3H30M',
    ],
    [parts('year month day hours timezone', 'dateTime', '"2025-12-31T24:00:00"'), '2026 | 1 | 1 | 0'],
    [parts('year month day timezone', 'date', '"0079-08-24Z"'), '79 | 8 | 24 | PT0S'],
    [parts('hours minutes seconds timezone', 'time', '"07:08:09+14:00"'), '7 | 8 | 9 | PT14H'],
    [
      parts('years months days hours minutes seconds', 'duration', '"-P14MT49H61M61.5S"'),
      '-1 | -2 | -2 | -2 | -2 | -1.5',
    ],
    ['year-from-date(()), days-from-duration(()), seconds-from-duration(()), day-from-date(<d>2026-05-06</d>)', '6'],
    ['year-from-date(current-dateTime())', 'XPTY0004'],
  ])

  cases('dateTime joins a date and a time', [
    ['dateTime(xs:date("2026-05-06"), xs:time("24:00:00"))', '2026-05-06T00:00:00'],
    ['dateTime(xs:date("2026-05-06"), xs:time("01:02:03+01:00"))', '2026-05-06T01:02:03+01:00'],
    ['dateTime(xs:date("2026-05-06Z"), xs:time("01:02:03")), dateTime((), current-time())', '2026-05-06T01:02:03Z'],
    ['dateTime(xs:date("2026-05-06Z"), xs:time("01:02:03+01:00"))', 'FORG0008'],
  ])

  cases('a value is moved to a zone, given one, or loses its own', [
    [adjusted('dateTime', '2024-03-01T01:00:00+02:00', '"-PT1H"'), '2024-02-29T22:00:00-01:00'],
    [adjusted('dateTime', '2024-03-01T01:00:00', '"PT5H45M"'), '2024-03-01T01:00:00+05:45'],
    [adjusted('date', '2024-03-01+14:00', '"-PT14H"'), '2024-02-28-14:00'],
    [adjusted('time', '01:00:00+02:00', '()'), '01:00:00'],
    ['adjust-time-to-timezone(xs:time("01:00:00+02:00")), adjust-date-to-timezone(())', '23:00:00Z'],
    [adjusted('time', '01:00:00', '"PT14H1M"'), 'FODT0003'],
    [adjusted('time', '01:00:00', '"PT1M0.5S"'), 'FODT0003'],
  ])

  cases('the current time is fixed, and in UTC', [
    ['implicit-timezone(), timezone-from-time(current-time())', 'PT0S | PT0S'],
    ['current-dateTime() instance of xs:dateTimeStamp', 'true'],
    ['current-dateTime() eq dateTime(current-date(), current-time())', 'true'],
  ])
})
