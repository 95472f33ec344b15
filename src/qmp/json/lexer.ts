/** The tokens of QMP's JSON, as a table from a state and a byte to the next state. */

export enum State {
  /** No token can go on with this byte. */
  Stray,
  /** The token ended before this byte, which starts the next. */
  Ended,
  /** This byte is the last of its token. */
  Complete,
  Between,
  /** Skipping what follows a stray byte, up to a likely start of a message. */
  Recovering,
  DoubleQuoted,
  DoubleQuotedEscape,
  SingleQuoted,
  SingleQuotedEscape,
  Keyword,
  Minus,
  Zero,
  Integer,
  Point,
  Fraction,
  ExponentMark,
  ExponentSign,
  Exponent,
}

/** Not control characters, and not the two bytes that UTF-8 never has. */
const TEXT = /[ -\xfd]/;
const ANY = /[^]/;
const DIGIT = /\d/;

type Rule = [bytes: RegExp, next: State];

const quoted = (quote: RegExp, self: State, escape: State): Rule[] => [
  [quote, State.Complete],
  [/\\/, escape],
  [TEXT, self],
];
const AFTER_FRACTION: Rule[] = [
  [/[eE]/, State.ExponentMark],
  [ANY, State.Ended],
];
const AFTER_INTEGER: Rule[] = [[/\./, State.Point], ...AFTER_FRACTION];
const FIRST_DIGIT: Rule[] = [
  [/0/, State.Zero],
  [DIGIT, State.Integer],
];

/** The first rule that matches counts. */
const RULES: [State, ...Rule[]][] = [
  [
    State.Between,
    [/[ \t\r\n]/, State.Between],
    [/[{}[\]:,]/, State.Complete],
    [/"/, State.DoubleQuoted],
    [/'/, State.SingleQuoted],
    [/[a-z]/, State.Keyword],
    [/-/, State.Minus],
    ...FIRST_DIGIT,
  ],
  [
    State.Recovering,
    [/[{}[\]:,]/, State.Ended],
    [/\t/, State.Recovering],
    [TEXT, State.Recovering],
    [ANY, State.Ended],
  ],
  [State.DoubleQuoted, ...quoted(/"/, State.DoubleQuoted, State.DoubleQuotedEscape)],
  [State.DoubleQuotedEscape, [TEXT, State.DoubleQuoted]],
  [State.SingleQuoted, ...quoted(/'/, State.SingleQuoted, State.SingleQuotedEscape)],
  [State.SingleQuotedEscape, [TEXT, State.SingleQuoted]],
  [State.Keyword, [/[a-z]/, State.Keyword], [ANY, State.Ended]],
  [State.Minus, ...FIRST_DIGIT],
  [State.Zero, [DIGIT, State.Stray], ...AFTER_INTEGER],
  [State.Integer, [DIGIT, State.Integer], ...AFTER_INTEGER],
  [State.Point, [DIGIT, State.Fraction]],
  [State.Fraction, [DIGIT, State.Fraction], ...AFTER_FRACTION],
  [State.ExponentMark, [/[+-]/, State.ExponentSign], [DIGIT, State.Exponent]],
  [State.ExponentSign, [DIGIT, State.Exponent]],
  [State.Exponent, [DIGIT, State.Exponent], [ANY, State.Ended]],
];

const TRANSITIONS = new Uint8Array((State.Exponent + 1) << 8);
for (const [state, ...rules] of RULES) {
  for (let byte = 0; byte < 256; byte++) {
    const character = String.fromCharCode(byte);
    TRANSITIONS[(state << 8) | byte] = rules.find(([bytes]) => bytes.test(character))?.[1] ?? State.Stray;
  }
}

export const nextState = (state: State, byte: number): State => TRANSITIONS[(state << 8) | byte];
