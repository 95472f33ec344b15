import { answer, guestSays, runLesson } from './lesson.ts';

runLesson([
  guestSays('Guest: ready'),
  answer((text) => text.replace(/\s+/g, ' ').startsWith('get event status')),
  guestSays('CD/DVD: tray open'),
  guestSays('CD/DVD: disc SAMPLE_TWO'),
  guestSays('CD/DVD: eject requested'),
  guestSays('Floppy: disk SECOND'),
]);
