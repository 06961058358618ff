"""Text that would act in a page, a terminal or a figure if it were not kept as text."""

MARKUP = '</pre></title><script>document.title="ran"</script><img src="planted.png" id="planted">'
HOSTILE = f"$\\oops{{$ {MARKUP} {{{{ 7*7 }}}} \x1b[31m \u202e {'W' * 300}"
