#!/bin/sh
# Prints the template of the app's translatable strings.
set -e
cd "$(dirname "$0")/.."
printf 'msgid ""\nmsgstr "Content-Type: text/plain; charset=UTF-8"\n\n'
{
	# LuCI translates the menu's titles and the ACL's description too.
	sed -En 's/.*"(title|description)": (".*").*/_(\2);/p' root/usr/share/*/*.d/*.json
	find htdocs -name '*.js' | LC_ALL=C sort | xargs cat
} | xgettext -L JavaScript --from-code=UTF-8 -k_ -kN_:2,3 --no-location --no-wrap -o - - | sed '1,/^$/d; /^#,/d'
