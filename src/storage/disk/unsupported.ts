import { codeOf } from '../../api/errors.js';

/** How a platform or a filesystem says that it lacks an operation. */
export const UNSUPPORTED = ['ENOSYS', 'ENOTSUP', 'EOPNOTSUPP', 'EINVAL', 'ENOLCK'];

export function isUnsupported(error: unknown): boolean {
  return UNSUPPORTED.includes(codeOf(error) ?? '');
}

/** Awaits an operation, and tells whether the platform and the filesystem had it. */
export async function isSupported(operation: Promise<unknown> | undefined): Promise<boolean> {
  try {
    await operation;
    return operation !== undefined;
  } catch (error) {
    if (isUnsupported(error)) return false;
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
