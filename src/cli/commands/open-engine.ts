import { invalidInput } from '../../api/errors.js';
import type { ExtractOptions } from '../../api/options.js';
import { Engine } from '../../download/engine.js';
import type { EngineFlags } from '../arguments/flags.js';
import type { ReportOptions } from '../report/reporter.js';
import type { Context } from '../run-command.js';

/** An engine that follows the flags, reports to the reporter and stops on the signal. */
export function openEngine(
  { header, verbose, ...options }: EngineFlags & Pick<ReportOptions, 'verbose' | 'quiet'>,
  { signal, reporter, onKept }: Context,
  folder = options.dir ?? '.',
): Engine {
  return new Engine(
    {
      ...options,
      headers: header,
      extract: extractOf(options),
      signal,
      onProgress: options.quiet ? undefined : (progress) => reporter.progress(progress),
      onNotice: (notice) => reporter.notice(notice),
      onDebug: verbose ? (line) => reporter.debug(line) : undefined,
    },
    { blockingIn: folder, onKept },
  );
}

function extractOf(flags: EngineFlags): ExtractOptions | undefined {
  const { extract, stripComponents, members, keepArchive, storeArchive } = flags;
  if (extract) return { stripComponents, members, keepArchive, storeArchive };
  if (stripComponents === undefined && !members && !keepArchive && storeArchive !== false) return undefined;
  throw invalidInput('--strip-components, --members, --keep-archive and --no-store-archive need --extract.');
}
