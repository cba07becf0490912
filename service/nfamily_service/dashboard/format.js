const formatter = (options) => new Intl.NumberFormat("en", options).format;

export const whole = formatter({ maximumFractionDigits: 0 });
export const compact = formatter({ notation: "compact", maximumSignificantDigits: 4 });
export const percent = formatter({ style: "percent", maximumSignificantDigits: 2 });
const tenths = formatter({ minimumFractionDigits: 1, maximumFractionDigits: 1 });
const hundredths = formatter({ maximumFractionDigits: 2 });
const rough = formatter({ maximumSignificantDigits: 2 });

export const count = (value) => (value < 1e6 ? whole(value) : compact(value));
export const amount = (value) => (value < 1000 ? tenths(value) : count(value));
export const plusOrMinus = (error) => (error >= 0.005 ? `± ${error < 0.1 ? hundredths(error) : amount(error)}` : "");
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const timeOfDay = (time) => new Date(time).toLocaleTimeString("en-GB");
export const day = (time) => new Date(time).toLocaleDateString("en-GB", { dateStyle: "medium" });
export const minuteOfDay = (time) => new Date(time).toLocaleTimeString("en-GB", { timeStyle: "short" });
export const dayOfYear = (time) => new Date(time).toLocaleDateString("en-GB", { day: "numeric", month: "short" });
export const moment = (time) => (day(time) === day(Date.now()) ? timeOfDay(time) : `${day(time)}, ${timeOfDay(time)}`);

const UNITS = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1], ["ms", 1e-3], ["µs", 1e-6]];

export function duration(seconds) {
  const [unit, size] = UNITS.find(([, size]) => seconds >= size) ?? UNITS.at(-1);
  const value = seconds / size;
  return `${value < 10 ? rough(value) : whole(value)} ${unit}`;
}
