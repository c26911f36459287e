// Verifies bearer tokens for the `jwt` identity. The guard does the rest.

import { createLocalJWKSet, createRemoteJWKSet, errors, jwtVerify } from "jose";
import { type Line, valuesOf } from "./headers.ts";
import { httpUrl, type Log, type Options } from "./options.ts";

export interface Verified {
  /** The claim that names the agent. */
  subject: string;
  sub: string | undefined;
  expiresAtMs: number;
}

export type Verifier = (headers: Line[]) => Promise<Verified | undefined>;

export function verifier(options: Options, log: Log): Verifier | undefined {
  const { jwtIssuer: issuer, jwtAudience: audience, jwks, jwtClaim = "sub" } = options;
  if (options.identity !== "jwt") {
    if ((issuer ?? audience ?? jwks) === undefined) return undefined;
    throw new TypeError("jwtIssuer, jwtAudience and jwks need identity: 'jwt'. Set it too.");
  }
  if (!issuer || !audience || !jwks) {
    throw new TypeError("identity: 'jwt' needs jwtIssuer, jwtAudience and jwks. Set all three.");
  }
  // Key sets take only asymmetric algorithms, so a public key cannot serve as an HMAC secret.
  const keys =
    typeof jwks === "string" || jwks instanceof URL
      ? createRemoteJWKSet(httpUrl("jwks", jwks))
      : createLocalJWKSet(jwks);
  const rules = { issuer, audience, requiredClaims: ["exp"] };

  const claimsOf = async (token: string) => {
    try {
      return (await jwtVerify(token, keys, rules)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // The token has no `kid` and several keys match, as happens during a rotation.
      for await (const key of error) {
        const verified = await jwtVerify(token, key, rules).catch(() => undefined);
        if (verified) return verified.payload;
      }
      throw error;
    }
  };

  return async (headers) => {
    const [value = "", ...others] = valuesOf(headers, "authorization");
    const token = /^bearer +(\S+)$/i.exec(value)?.[1];
    if (!token || others.length > 0) return undefined;
    try {
      const { [jwtClaim]: subject, sub, exp = 0 } = await claimsOf(token);
      if (typeof subject !== "string") return undefined;
      return { subject, sub: typeof sub === "string" ? sub : undefined, expiresAtMs: exp * 1000 };
    } catch (error) {
      if (!isTokenError(error)) log(`cannot get the issuer's keys: ${error}`);
      return undefined;
    }
  };
}

function isTokenError(error: unknown): boolean {
  const keySetErrors = ["ERR_JOSE_GENERIC", "ERR_JWKS_TIMEOUT", "ERR_JWKS_INVALID"];
  return error instanceof errors.JOSEError && !keySetErrors.includes(error.code);
}
