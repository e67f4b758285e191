import { codeOf } from '../../errors.js';

const UNSUPPORTED = new Set(['ENOSYS', 'ENOTSUP', 'EOPNOTSUPP', 'EINVAL', 'ENOLCK']);

/** Awaits an operation, and tells whether the platform and the filesystem had it. */
export async function isSupported(operation: Promise<unknown> | undefined): Promise<boolean> {
  try {
    await operation;
    return operation !== undefined;
  } catch (error) {
    if (UNSUPPORTED.has(codeOf(error) ?? '')) return false;
    throw error;
  }
}

/** For `.catch`: rethrows all but these. */
export function unless(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.includes(codeOf(error) ?? '')) throw error;
    return undefined;
  };
}
