import { NS_PER_SECOND } from '../../hardware/clock.ts';
import { ClockingMode, Crtc, InputStatus, Misc, readVertical, Sequencer, type VgaState } from './registers.ts';
import { isVbeOn } from './vbe.ts';

const DOT_CLOCK_HZ = { slow: 25_175_000, fast: 28_322_000 };
const VBE_REFRESH_HZ = 60;
/** No monitor follows a refresh outside this range, so the CRTC is taken not to be set up. */
const REFRESH_RANGE_HZ = { low: 40, high: 150 };
/** The scan lines of a standard frame, counted from the start of vertical retrace. */
const Line = { RetraceEnd: 2, DisplayStart: 37, DisplayEnd: 437, Total: 449 } as const;
const BOTH = InputStatus.DisplayDisabled | InputStatus.VerticalRetrace;

function refreshRate(state: VgaState): number {
  if (isVbeOn(state)) return VBE_REFRESH_HZ;
  const clocking = state.sequencer[Sequencer.ClockingMode];
  const dots = (clocking & ClockingMode.EightDots ? 8 : 9) * (clocking & ClockingMode.HalfDotClock ? 2 : 1);
  const dotsInFrame = dots * (state.crtc[Crtc.HorizontalTotal] + 5) * (readVertical(state.crtc, 'total') + 2);
  return (state.misc & Misc.Clock28MHz ? DOT_CLOCK_HZ.fast : DOT_CLOCK_HZ.slow) / dotsInFrame;
}

/**
 * Input Status 1. Vertical retrace comes at the mode's refresh rate, because games set their speed by it, and a
 * retrace that fell between two reads is still shown once. Within the picture the horizontal bit flips on every
 * read, so that code which waits for it before each character (to avoid CGA snow) loses no time. Above and below the
 * picture it stays set: Wolfenstein 3D waits for several such reads in a row before it flips pages.
 */
export function readInputStatus(state: VgaState, now: number): number {
  const rate = refreshRate(state);
  if (rate < REFRESH_RANGE_HZ.low || rate > REFRESH_RANGE_HZ.high) {
    return (state.inputStatus = state.inputStatus ? 0 : BOTH);
  }
  const frames = (now * rate) / NS_PER_SECOND;
  const frame = Math.floor(frames);
  // Not twice in a row, or a slow reader would never see a retrace end.
  const missed = frame !== state.retraceSeen && state.inputStatus !== BOTH;
  state.retraceSeen = frame;
  const line = (frames - frame) * Line.Total;
  if (missed || line < Line.RetraceEnd) return (state.inputStatus = BOTH);
  if (line < Line.DisplayStart || line >= Line.DisplayEnd) return (state.inputStatus = InputStatus.DisplayDisabled);
  return (state.inputStatus = ~state.inputStatus & InputStatus.DisplayDisabled);
}
