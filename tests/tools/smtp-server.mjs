// An SMTP server on loopback that asks for a login. It prints its port, then each mail as a line of JSON.
import { text } from "node:stream/consumers";
import { SMTPServer } from "smtp-server";

const smtp = new SMTPServer({
  allowInsecureAuth: true,
  disableReverseLookup: true,
  disabledCommands: ["STARTTLS"],
  onAuth: ({ username, password }, _session, done) => done(null, { user: `${username}:${password}` }),
  async onData(stream, { user, envelope }, done) {
    const to = envelope.rcptTo.map(({ address }) => address);
    console.log(JSON.stringify({ login: user, from: envelope.mailFrom.address, to, message: await text(stream) }));
    done();
  },
});
smtp.listen(0, "127.0.0.1", () => console.log(String(smtp.server.address().port)));
