import { isSigned, isSigningName } from '../../http/refusal/signed-link.js';

/** What sites call a parameter that grants access, by the end of its name. */
const SECRET =
  /(?:token|key|keyid|secret|sig|signature|hmac|pass|password|passwd|pwd|credentials?|auth|authorization|jwt|session|sessionid|sid|ticket|code)$/i;
const USERINFO = /^(https?:[/\\]+)[^/\\?#]*@/i;

/** An http or https URL without what may be a credential or a signature. All else stays as it is written. */
export function publicUrl(url: string): { url: string; hasLostParameters: boolean } {
  const [place = '', ...query] = (url.replace(USERINFO, '$1').split('#')[0] as string).split('?');
  const parameters = query.length > 0 ? query.join('?').split('&') : [];
  const hasSignature = isSigned(new URL(url));
  const kept = parameters.filter((parameter) => {
    const [name = '', value] = parameter.toLowerCase().split('=');
    // A long word without a value may be a token itself.
    if (!value && name.length >= 20) return false;
    return !SECRET.test(name) && !(hasSignature && isSigningName(name));
  });
  return {
    url: kept.length > 0 ? `${place}?${kept.join('&')}` : place,
    hasLostParameters: kept.length < parameters.length,
  };
}
