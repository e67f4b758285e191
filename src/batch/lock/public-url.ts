import { expiryOf, isSigned, isSigningName } from '../../http/refusal/signed-link.js';

/** What sites call a parameter that grants access. */
const SECRET_END =
  /(?:token|secret|signature|hmac|password|passwd|credentials?|auth|authorization|jwt|ticket|session(?:_?id)?)$/;
const SECRET_NAME =
  /^(?:sig|sid|pass|pwd|code|hdnts|(?:api|access|app|auth|private|secret|subscription|user|rl)[_-]?key(?:[_-]?id)?)$/;
/** These are a signature beside an expiry, as in nginx's secure links. */
const DIGEST_NAME = /^(?:md5|hash|sign|st|expires)$/;
const USERINFO = /^(https?:[/\\]+)[^/\\?#]*@/i;

/** An http or https URL without what may be a credential or a signature. All else stays as it is written. */
export function publicUrl(url: string): { url: string; hasLostParameters: boolean } {
  const [place = '', ...query] = (url.replace(USERINFO, '$1').split('#')[0] as string).split('?');
  const parameters = query.length > 0 ? query.join('?').split('&') : [];
  const parsed = new URL(url);
  const hasSignature = isSigned(parsed) || expiryOf(parsed) !== undefined;
  const kept = parameters.filter((parameter) => {
    const [name = '', value] = parameter.toLowerCase().split('=');
    // A long word without a value may be a token itself, and a key may be that of an object.
    if (value ? name === 'key' && !/[/.]|%2f/.test(value) : name.length >= 20) return false;
    if (hasSignature && (isSigningName(name) || DIGEST_NAME.test(name))) return false;
    return !SECRET_END.test(name) && !SECRET_NAME.test(name);
  });
  return {
    url: kept.length > 0 ? `${place}?${kept.join('&')}` : place,
    hasLostParameters: kept.length < parameters.length,
  };
}
