// Drives the console in headless Chromium as an operator would: signs in, searches for a failed event,
// requeues it, and waits to see it processed. Prints what it saw on the way.
import { json } from "node:stream/consumers";
import { chromium } from "playwright-core";

const { url, token, search } = await json(process.stdin);
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
  args: ["--no-proxy-server"],
});
try {
  const page = await browser.newPage();
  page.setDefaultTimeout(60_000);
  const seen = { dialogs: [], errors: [], elsewhere: [], injected: 0 };
  page.on("dialog", (dialog) => {
    seen.dialogs.push(dialog.message());
    void dialog.dismiss();
  });
  page.on("console", (message) => message.type() === "error" && seen.errors.push(message.text()));
  page.on("request", (request) => request.url().startsWith(url) || seen.elsewhere.push(request.url()));
  const read = async () => {
    seen.injected += await page.locator("script, main img").count();
    return page.locator("main").innerText();
  };

  await page.goto(url);
  await page.getByLabel("Token").fill(token);
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.getByRole("heading", { name: "Overview" }).waitFor();
  seen.overview = await read();
  seen.cookiesForScripts = await page.evaluate("document.cookie");

  await page.getByRole("searchbox").fill(search);
  await page.keyboard.press("Enter");
  await page.getByRole("row").filter({ hasText: "failed" }).getByRole("link").first().click();
  await page.getByRole("heading", { level: 1, name: /failed$/ }).waitFor();
  seen.failed = await read();

  await page.getByRole("button", { name: "Requeue" }).click();
  await page.getByRole("heading", { level: 1, name: /processed$/ }).waitFor();
  seen.processed = await read();

  await page.getByRole("link", { name: "Dead letters" }).click();
  await page.getByRole("button", { name: "Discard all…" }).click();
  await page.getByLabel("Reason").fill("refunded by hand");
  await page.keyboard.press("Enter");
  seen.discarded = await page.getByRole("status").innerText();

  console.log(JSON.stringify(seen));
} finally {
  await browser.close();
}
