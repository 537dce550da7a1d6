// Picks the theme before the first paint, which is why this is not a module. Paper is always light.
{
  const KEY = "heatload-theme";
  const system = matchMedia("(prefers-color-scheme: dark)");
  const chosen = () => localStorage.getItem(KEY) ?? (system.matches ? "dark" : "light");
  const apply = (theme) => {
    document.documentElement.dataset.theme = theme;
    dispatchEvent(new Event("themechange"));
  };

  system.addEventListener("change", () => apply(chosen()));
  addEventListener("beforeprint", () => apply("light"));
  addEventListener("afterprint", () => apply(chosen()));
  addEventListener("themetoggle", () => {
    localStorage.setItem(KEY, chosen() === "dark" ? "light" : "dark");
    apply(chosen());
  });
  apply(chosen());
}
