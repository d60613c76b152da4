// Preloaded into Node, whose fetch and http(s) ignore HTTPS_PROXY by default: a client built on them
// would reach its model unguarded. This makes both tunnel through the proxy.
"use strict";
const http = require("node:http");
const net = require("node:net");
const tls = require("node:tls");

// Whether NO_PROXY names the host or a domain that it is in.
function isExcepted(host) {
  const names = (process.env.NO_PROXY || process.env.no_proxy || "").split(/[\s,]+/).filter(Boolean);
  return names.some((name) => name === "*" || `.${host}`.endsWith(name.replace(/^\*?\.?/, ".")));
}

// Calls `done` with a socket to the host: through a CONNECT tunnel, and with TLS if `tlsOptions` is given.
function openSocket(proxy, host, port, tlsOptions, done) {
  const isProxyItself = host === proxy.hostname && String(port) === proxy.port;
  const direct = isExcepted(host) || isProxyItself;
  const socket = direct ? net.connect(port, host) : net.connect(proxy.port, proxy.hostname);
  const ready = () => {
    socket.off("error", done);
    if (!tlsOptions) return done(null, socket);
    const servername = tlsOptions.servername || (net.isIP(host) ? undefined : host);
    const secure = tls.connect({ ...tlsOptions, host, servername, socket });
    secure.once("error", done);
    secure.once("secureConnect", () => {
      secure.off("error", done);
      done(null, secure);
    });
  };
  socket.once("error", done);
  if (direct) {
    socket.once("connect", ready);
    return;
  }
  const target = net.isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
  socket.write(`CONNECT ${target} HTTP/1.1\r\nHost: ${target}\r\n\r\n`);
  socket.once("data", (head) => {
    const status = head.toString("latin1").split("\r\n")[0];
    if (/^\S+ 200/.test(status)) ready();
    else socket.destroy(new Error(`mitmguard's proxy could not reach ${target}: ${status}`));
  });
}

if (process.env.HTTPS_PROXY) {
  const proxy = new URL(process.env.HTTPS_PROXY);
  // Agents that extend Node's expect createConnection to answer at once, so the tunnel is opened a step earlier.
  const { createSocket, createConnection } = http.Agent.prototype;
  const tunnels = new WeakSet();
  http.Agent.prototype.createSocket = function tunnel(request, options, done) {
    const isProxyAgent = this.createSocket !== tunnel;
    const hasOwnSocket = options.socketPath || (options.socket && !tunnels.has(options.socket));
    if (isProxyAgent || hasOwnSocket) return createSocket.apply(this, arguments);
    openSocket(proxy, options.host || "localhost", options.port || this.defaultPort, null, (error, socket) => {
      if (error) return done(error);
      tunnels.add(socket);
      createSocket.call(this, request, { ...options, socket }, done); // https starts TLS on a socket it is given
    });
  };
  http.Agent.prototype.createConnection = function (options) {
    return tunnels.has(options.socket) ? options.socket : createConnection.apply(this, arguments);
  };

  if (typeof Response === "function") {
    void new Response(); // makes Node create fetch's dispatcher, whose class it does not export
    const connect = ({ hostname, port, protocol, servername }, done) => {
      const secure = protocol === "https:" && { servername, ALPNProtocols: ["http/1.1"] };
      const host = hostname.replace(/^\[|\]$/g, ""); // an IPv6 address comes in brackets
      const defaultPort = secure ? 443 : 80;
      openSocket(proxy, host, port || defaultPort, secure, done);
    };
    for (const version of [1, 2]) {
      const key = Symbol.for(`undici.globalDispatcher.${version}`);
      const Agent = globalThis[key]?.constructor;
      if (Agent?.name === "Agent") globalThis[key] = new Agent({ connect });
    }
  }
}
