import { existsSync } from 'node:fs';
import { invalidInput } from '../../api/errors.js';
import { cacheFolder } from '../../download/cache/layout.js';
import { pruneCache } from '../../download/cache/upkeep.js';
import { printable } from '../../text/printable.js';
import { formatSize } from '../../text/units.js';
import type { CacheFlags } from '../arguments/flags.js';
import { EXIT } from '../exit-codes.js';
import { filesText, shortPath } from '../report/wording.js';
import type { Context } from '../run-command.js';

export async function cache(given: string | undefined, flags: CacheFlags, { reporter }: Context): Promise<number> {
  const dir = cacheFolder(given);
  if (!dir) throw invalidInput('There is no cache.', 'Give its folder, or set RANGEFETCH_CACHE.');
  // The variable may name one that no download has made yet.
  if (given && !existsSync(dir))
    throw invalidInput(`${printable(dir)} is not a folder.`, 'See rangefetch cache --help.');
  const usage = await pruneCache(dir, flags);
  const amount = (files: number, size: number): string => `${filesText(files)} (${formatSize(size)})`;
  const isPruning = flags.maxSize !== undefined || flags.unusedFor !== undefined;
  const pruned = `, ${amount(usage.removed, usage.removedSize)} ${flags.dryRun ? 'removable' : 'removed'}`;
  const text = `${amount(usage.files, usage.size)} in ${shortPath(dir) || '.'}${isPruning ? pruned : ''}`;
  if (!flags.quiet || flags.json) reporter.record({ event: 'cache', path: dir, ...usage }, text);
  return EXIT.done;
}
