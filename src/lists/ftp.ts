export const FTP_NOTICE = 'FTP is not supported, so ftp:// is asked for as https://, without its name and password.';

/** Most FTP archives serve the same paths over HTTPS. The login and port 21 are left behind. */
export function httpsForFtp(url: string): string | undefined {
  const [, authority, path = ''] = /^\s*ftp:\/\/([^/]*)(.*)$/is.exec(url) ?? [];
  if (authority === undefined) return undefined;
  const host = authority.slice(authority.lastIndexOf('@') + 1);
  // What looks like a host and a port may be a name and the start of a password that has a slash in it.
  if (host === authority && host.includes(':') && path.includes('@')) return undefined;
  return `https://${host.replace(/:21$/, '')}${path.replace(/;type=[aid]$/i, '')}`;
}
