import { dirname, resolve } from 'node:path';
import { asRangefetchError, invalidInput } from '../../api/errors.js';
import { Address, isAddress } from '../../url/address.js';
import { warnOfOtherMeaning, warnOfRange, warnOfUnusedStdout } from '../arguments/curl-habits.js';
import { BATCH_ONLY, type DownloadFlags } from '../arguments/flags.js';
import { argumentUrls } from '../arguments/urls.js';
import { EXIT } from '../exit-codes.js';
import { stdoutIsData } from '../report/reporter.js';
import type { Context } from '../run-command.js';
import { openEngine } from './open-engine.js';

/** The main command: one file, one stream or a batch, as the arguments say. */
export async function download(given: string[], flags: DownloadFlags, context: Context): Promise<number> {
  const urls = argumentUrls(given, context);
  assertCoherent(urls, flags);
  warnOfOtherMeaning(flags, context.reporter);
  warnOfRange(flags);
  const { output, tee, window, checksum, mirror, expand, ...engineFlags } = flags;
  const mirrors = mirror && argumentUrls(mirror, context);
  const [url] = urls;
  const isOneFile = Boolean(output || tee || mirror);
  const folder = output === '-' && !tee ? '/' : dirname(resolve(flags.dir ?? '.', tee ?? output ?? 'any'));
  await using engine = openEngine(engineFlags, context, folder);
  const saveAll = async (notFound?: unknown): Promise<number> =>
    (await import('./batch.js')).downloadBatch(engine, urls, flags, context, notFound);
  if (flags.hfCache || isForOllama(urls, flags))
    return await (await import('./fill-stores.js')).fillStores(engine, urls, flags, context);
  if (url === undefined || urls.length > 1 || BATCH_ONLY.some((name) => flags[name])) return await saveAll();
  if (stdoutIsData(flags)) {
    const { pipeToStdout } = await import('./pipe.js');
    return await pipeToStdout(engine.feed(url, { output: tee, window, checksum, mirrors }), context);
  }
  // A model's GGUF gets its name from the listing.
  if (!isOneFile && /^ollama:/i.test(url)) return await saveAll();
  const mayBeFolder = !isOneFile && isAddress(url);
  if (mayBeFolder && (await engine.namesFolder(new Address(url)))) return await saveAll();
  warnOfUnusedStdout(flags);
  try {
    const { writeLock } = flags;
    const options = { output, checksum, mirrors, writeLock };
    const saving = writeLock
      ? (await import('../../batch/batch.js')).downloadAndLock(engine, url, options)
      : engine.download(url, options);
    context.reporter.done(await saving);
  } catch (error) {
    // The slash after a folder's name may have been left off. A bucket that may be listed only in part then says 403.
    const { status, about, code } = asRangefetchError(error);
    const mayBeMissing = status === 404 || (status === 403 && !about && /^(s3|gs):/i.test(url));
    if (mayBeFolder && (mayBeMissing || code === 'OFFLINE')) return await saveAll(error);
    throw error;
  }
  return EXIT.done;
}

/** Whether the arguments are models for Ollama's own store. Throws if that does not go with the rest. */
function isForOllama(urls: string[], flags: DownloadFlags): boolean {
  const models = urls.filter((url) => /^ollama:/i.test(url));
  if (models.length === 0 || flags.dir || flags.output || flags.tee) return false;
  const hint = 'Name a folder with -d to get plain files.';
  if (models.length < urls.length) throw invalidInput("Only ollama:// addresses can go into Ollama's store.", hint);
  const names = [...BATCH_ONLY, 'mirror', 'checksum', 'extract', 'writeLock'] as const;
  const stray = names.find((name) => flags[name] && name !== 'dryRun');
  if (!stray) return true;
  const flag = stray.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  throw invalidInput(`Ollama's store takes a model whole, so --${flag} does not apply.`, hint);
}

function assertCoherent(urls: string[], flags: DownloadFlags): void {
  const { input, output, tee, mirror, window, base, keepDirs, columns, encoding } = flags;
  if (urls.length === 0 && mirror)
    throw invalidInput('--mirror adds a source to a URL, and there is none.', 'Fetch a whole folder with -r URL.');
  if (urls.length === 0 && !input) throw invalidInput('Give a URL, or a list with -i.', 'See rangefetch --help.');
  if (urls.length > 0 && input) throw invalidInput('Give URLs or --input, not both.');
  if (urls.length > 1 && (output || tee || mirror)) {
    throw invalidInput(
      `${output ? '--output' : tee ? '--tee' : '--mirror'} is for one file, and ${urls.length} URLs were given.`,
      'Use --dir for a folder of files, or one URL and --mirror for each other source of one file.',
    );
  }
  if (!input && (columns || encoding || (base && !keepDirs))) {
    throw invalidInput('--base, --columns and --encoding apply to a list.', 'Give it with -i.');
  }
  if (flags.hfCache && (urls.length > 1 || !/^hf:/i.test(urls[0] ?? ''))) {
    throw invalidInput('--hf-cache takes one hf:// address.');
  }
  if (flags.hfCache && (flags.expand || flags.listName)) {
    throw invalidInput(
      `--hf-cache takes one hf:// address, so ${flags.expand ? '--expand' : '--list-name'} does not apply.`,
      'Choose its files with --include.',
    );
  }
  if (flags.extract && (stdoutIsData(flags) || flags.hfCache)) {
    throw invalidInput(`--extract makes a folder, and cannot be used with ${flags.hfCache ? '--hf-cache' : 'stdout'}.`);
  }
  if (flags.writeLock && stdoutIsData(flags)) throw invalidInput('--write-lock is for saved files, not for stdout.');
  if (tee === '-') throw invalidInput('--tee needs a file: it writes to stdout anyway.');
  if (tee && output && output !== '-')
    throw invalidInput('--tee cannot be used with --output FILE: it names the file.');
  if (window && output !== '-') throw invalidInput('--window applies to -o - only.');
}
