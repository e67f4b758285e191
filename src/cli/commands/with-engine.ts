import type { ExtractOptions } from '../../api/options.js';
import { Engine } from '../../download/engine.js';
import type { EngineFlags } from '../arguments/flags.js';
import { usageError } from '../arguments/usage-error.js';
import type { ReportOptions } from '../report/reporter.js';
import type { Context } from '../run-command.js';

/** Lends an engine that follows the flags, reports to the reporter and stops on the signal. */
export async function withEngine<Result>(
  { header, verbose, ...options }: EngineFlags & Pick<ReportOptions, 'verbose' | 'quiet'>,
  { signal, reporter }: Context,
  use: (engine: Engine) => Promise<Result>,
  folder = options.dir ?? '.',
): Promise<Result> {
  const engine = new Engine(
    {
      ...options,
      headers: header,
      extract: extractOf(options),
      signal,
      onProgress: options.quiet ? undefined : (progress) => reporter.progress(progress),
      onNotice: (notice) => reporter.notice(notice),
      onDebug: verbose ? (line) => reporter.debug(line) : undefined,
    },
    { blockingIn: folder },
  );
  try {
    return await use(engine);
  } finally {
    await engine.close();
  }
}

function extractOf(flags: EngineFlags): ExtractOptions | undefined {
  const { extract, stripComponents, members, keepArchive, storeArchive } = flags;
  if (extract) return { stripComponents, members, keepArchive, storeArchive };
  if (stripComponents === undefined && !members && !keepArchive && storeArchive !== false) return undefined;
  throw usageError('--strip-components, --members, --keep-archive and --no-store-archive need --extract.');
}
