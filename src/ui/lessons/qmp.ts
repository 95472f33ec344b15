import { answer, guestSays, runLesson } from './lesson.ts';

runLesson([
  guestSays('Guest: ready'),
  async ({ qmp }) => {
    await qmp.once('STOP');
    await qmp.once('RESUME');
  },
  answer(async (text, { qmp }) =>
    (await qmp.execute('query-block')).some((drive) => drive.device === text && 'tray_open' in drive),
  ),
  guestSays('CD/DVD: disc SAMPLE_TWO'),
  guestSays('CD/DVD: tray locked'),
  guestSays('CD/DVD: tray open'),
]);
