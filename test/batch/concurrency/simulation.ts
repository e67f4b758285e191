import { Concurrency } from '../../../src/batch/concurrency/concurrency.js';

const STEP = 10;
const TICK = 100;
const WINDOW = 32_768;

export const megabits = (count: number) => count * 125;
export const filesOf = (count: number, size: number, more = {}) => Array(count).fill({ size, ...more });

/**
 * Fetches `files` from one list with any number of workers, each on a link of its own. Speeds are bytes a millisecond. A
 * file waits `wait` for its answer and then shares the link evenly, up to its own `speed`.
 */
export function simulate(files, { link, wait = 50, workers = 1, fewest = 2, most = 50, isLimited = false }) {
  const list = [...files];
  const rateLimit = isLimited ? link : Infinity;
  let now = 0;
  const crew = Array.from({ length: workers }, (_, index) => ({
    rule: new Concurrency({ fewest, most, rateLimit }, () => now),
    startsAt: index * 2 * TICK,
    running: new Set(),
  }));
  const counts: number[] = [];
  const endings: number[] = [];
  for (; endings.length < files.length; now += STEP) {
    for (const { rule, running } of crew.filter(({ startsAt }) => now >= startsAt)) {
      if (now % TICK === 0) rule.tick();
      while (list.length > 0 && rule.room > 0) {
        const { size, speed = Infinity, wait: delay = wait, isChunked } = list.shift();
        running.add({ speed, stated: isChunked ? Infinity : size, left: size, at: now + delay, load: rule.begin() });
      }
      const flowing = [...running].filter(({ at }) => now >= at).sort((a, b) => a.speed - b.speed);
      let spare = STEP * (typeof link === 'function' ? link(now) : link);
      for (const [index, file] of flowing.entries()) {
        // What fits TCP's window is sent at once, and leaves the link's queue in order.
        const share = file.left <= WINDOW ? spare : spare / (flowing.length - index);
        const bytes = Math.min(file.left, STEP * file.speed, share);
        if (now - file.at < STEP) file.load.expect(file.stated);
        if (bytes > 0) file.load.receive(bytes);
        spare -= bytes;
        file.left -= bytes;
        if (file.left > 0) continue;
        running.delete(file);
        rule.end(file.load);
        endings.push(now);
      }
    }
    if (now % 1000 === 0) counts.push(crew[0].running.size);
  }
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const time = endings.at(-1);
  // `counts` has the first worker's files at each second, and `use` is the share of the links that was used.
  return { time, endings, counts, use: bytes / (time * link * workers) };
}
