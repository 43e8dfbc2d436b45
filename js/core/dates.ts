// `Date.prototype.toJSON` takes as long as copying all the rest of a typical user.
const { toJSON, toISOString, getTime } = Date.prototype;
const DAY = 86_400_000;
const YEAR_10000 = 253_402_300_800_000;
const [DASH, T, COLON, DOT, Z] = [45, 84, 58, 46, 90];

const digit = (value: number, unit: number): number => 48 + (((value / unit) | 0) % 10);

/** `NaN` unless `value` is a date that nobody has changed the text of. */
export function timeOf(value: object): number {
  const date = value as Date;
  const isOrdinary = date.toJSON === toJSON && date.toISOString === toISOString;
  return isOrdinary && date.constructor === Date ? getTime.call(date) : Number.NaN;
}

/** What `toJSON` would give, if `value` is an ordinary date from 1970 to 9999. */
export function isoText(value: object): string | undefined {
  const time = timeOf(value);
  if (!(time >= 0 && time < YEAR_10000)) return undefined;
  const days = Math.floor(time / DAY);
  const millis = (time - days * DAY) | 0;

  // Years count from March here, so that a leap day ends one. 400 of them are 146,097 days.
  const quarterDays = 4 * ((days | 0) + 719_468) + 3;
  const inCentury = (quarterDays % 146_097) | 3;
  const dayOfYear = (inCentury % 1461) >> 2;
  const fromMarch = ((5 * dayOfYear + 2) / 153) | 0;
  const day = dayOfYear - (((153 * fromMarch + 2) / 5) | 0) + 1;
  const month = ((fromMarch + 2) % 12) + 1;
  const year =
    100 * ((quarterDays / 146_097) | 0) + ((inCentury / 1461) | 0) + (month <= 2 ? 1 : 0);

  const hour = (millis / 3_600_000) | 0;
  const minute = ((millis / 60_000) | 0) % 60;
  const second = ((millis / 1000) | 0) % 60;
  // biome-ignore format: one line for each part of the text
  return String.fromCharCode(
    digit(year, 1000), digit(year, 100), digit(year, 10), digit(year, 1), DASH,
    digit(month, 10), digit(month, 1), DASH,
    digit(day, 10), digit(day, 1), T,
    digit(hour, 10), digit(hour, 1), COLON,
    digit(minute, 10), digit(minute, 1), COLON,
    digit(second, 10), digit(second, 1), DOT,
    digit(millis, 100), digit(millis, 10), digit(millis, 1), Z,
  );
}
