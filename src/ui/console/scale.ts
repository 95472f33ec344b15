export interface Size {
  width: number;
  height: number;
}

/** A whole number of device pixels for each guest pixel is sharpest, and is worth up to this much of the size. */
const ACCEPTABLE_LOSS = 0.25;
/** From here up, the uneven pixels of a fractional scale are less visible than the blur of smoothing. */
const PIXELATED_FROM = 2;

/** How large to draw a picture in a box, in CSS pixels, and whether without smoothing. */
export function fitPicture(picture: Size, box: Size, pixelRatio: number): Size & { pixelated: boolean } {
  const largest = Math.min(box.width / picture.width, box.height / picture.height) * pixelRatio;
  const whole = Math.floor(largest + 1e-6);
  const scale = largest < PIXELATED_FROM && whole >= largest * (1 - ACCEPTABLE_LOSS) ? whole : largest;
  return {
    width: (picture.width * scale) / pixelRatio,
    height: (picture.height * scale) / pixelRatio,
    pixelated: scale === whole || scale >= PIXELATED_FROM,
  };
}
