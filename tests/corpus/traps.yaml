# Values that a server might read otherwise than the edge does. Each is unknown, so an ALLOW does not apply and a DENY does.
defaults: {headers: {x-agent-key: $(clerk.key)}, sees: {x-grantry-agent-id: $(clerk.id)}}

a number of another type meets no ALLOW:
  each: &coerced ['"5"', '"5000"', '" 5_000 "', "true", "[5]", '{"value":5}']
  body: '$(use "refund","arguments":{"amount":$(it)})'
  refused: condition_not_met
a number of another type meets a DENY: {each: *coerced, body: '$(use "charge","arguments":{"amount":$(it)})', refused: denied_by_grant}
a boolean that is false or absent: {each: ['{"force":false}', "{}"], body: '$(use "remove","arguments":$(it))'}
a boolean of another type:
  {each: ["true", '"yes"', '"true"', "1", "0", "null"], body: '$(use "remove","arguments":{"force":$(it)})', refused: denied_by_grant}
a string that differs: {body: '$(use "rename","arguments":{"name":"ada"})'}
another type does not differ:
  {each: ['"root"', '"r\u006fot"', '"root\u0000x"', "0", '["root"]', "null"], body: '$(use "rename","arguments":{"name":$(it)})', refused: condition_not_met}
a member of a list: {each: [pack, ship], body: '$(use "$(it)","arguments":{"region":"eu"})'}
another type is not in a list: {each: &regions ['["eu"]', "1", '"cn"'], body: '$(use "pack","arguments":{"region":$(it)})', refused: condition_not_met}
another type is not outside a list either: {each: *regions, body: '$(use "ship","arguments":{"region":$(it)})', refused: denied_by_grant}
a list in a string: {body: '$(use "mail","arguments":{"to":"[\"x@a.test\"]"})', refused: condition_not_met}
an object without the key: {body: '$(use "purge","arguments":{"options":{}})'}
has below something that is not an object:
  each: ['{"force":false}', '"{\"force\":true}"', '"{}"', "[]", "1", "null"]
  body: '$(use "purge","arguments":{"options":$(it)})'
  refused: denied_by_grant
arguments that are not an object:
  {each: ['"{\"force\":true}"', "[true]", "1"], body: '$(use "remove","arguments":$(it))', refused: denied_by_grant}

a missing argument meets no ALLOW:
  each: &missing ["", ',"arguments":null', ',"arguments":{}', ',"arguments":{"amount":null}']
  body: $(use "refund"$(it))
  refused: condition_not_met
a missing argument meets a DENY: {each: *missing, body: $(use "charge"$(it)), refused: denied_by_grant}
an optional argument: {each: ["", ',"arguments":{}', ',"arguments":{"cc":"audit"}'], body: $(use "copy"$(it))}
an optional argument that is null or wrong: {each: ["null", '"eve"'], body: '$(use "copy","arguments":{"cc":$(it)})', refused: condition_not_met}

an escaped key is the same key: {body: '$(use "charge","arguments":{"\u0061mount":1})'}
a key that is repeated or folded:
  each:
    - '"refund","arguments":{"amount":1,"amount":501}'
    - '"refund","arguments":{"amount":501,"amount":1}'
    - '"refund","arguments":{"amount":1,"\u0061mount":501}'
    - '"refund","arguments":{"amount":1,"Amount":501}'
    - '"refund","arguments":{"amount":1,$(20 "x":0,)"AMOUNT":501}'
    - '"remove","arguments":{"Force":true}'
    - '"remove","arguments":{"__proto__":{"force":true}}'
    - '"purge","arguments":{"options":{},"option\u017f":{"force":true}}'
    - '"purge","arguments":{"options":{"FORCE":true}}'
    - '"mail","arguments":{"to":[],"To":["x@b.test"]}'
  body: $(use $(it))
  refused: ambiguous_key
a repeated key that no rule reads: {body: '$(use "refund","arguments":{"amount":1,"note":1,"Note":2,"x":{"amount":1,"amount":2}})'}
a second arguments key, whatever the rules:
  each:
    - '"refund","arguments":{"amount":1},"arguments":{"amount":501}'
    - '"refund","arguments":{"amount":1},"Arguments":{"amount":501}'
    - '"remove","argument\u017f":{"force":true}'
    - '"echo","arguments":{},"arguments":{}'
    - '"echo","ARGUMENTS":{}'
  body: $(use $(it))
  refused: ambiguous_key

any spelling of a number within the limit:
  {each: ["500.0", "5e2", "50000E-2", "499.99", "-0", "-7"], body: '$(use "refund","arguments":{"amount":$(it)})'}
a number that is over the limit, exactly or as a double, meets no ALLOW:
  each: &over ["500.01", "5.01e2", "500.00000000000001", "9007199254740993", "1e400", "$(400 9)"]
  body: '$(use "refund","arguments":{"amount":$(it)})'
  refused: condition_not_met
such a number meets a DENY: {each: *over, body: '$(use "charge","arguments":{"amount":$(it)})', refused: denied_by_grant}
a large number that a double tells apart: {body: '$(use "lookup","arguments":{"id":9007199254740994})'}
a large number that a double rounds: {body: '$(use "lookup","arguments":{"id":9007199254740993})', refused: condition_not_met}

a path inside the directory:
  each: [/srv/project, /srv/project/, /srv/project/a/b.txt, /srv/./project//a, '\/srv\/project\/a', /srv/project/..a, /srv/project/é]
  body: '$(use "files.read","arguments":{"path":"$(it)"})'
a path outside it:
  each: [/srv/project-old, /srv/project-old/a, /srv, /, /SRV/project/a, /etc/srv/project]
  body: '$(use "files.read","arguments":{"path":"$(it)"})'
  refused: condition_not_met
a path that is not plain meets no ALLOW:
  each: &paths
    - /srv/project/../../etc/passwd
    - /srv/project/..
    - '/srv/project/\u002e\u002e/x'
    - srv/project/a
    - ~/a
    - /srv/project/~root
    - '/srv/project/..\\..\\etc'
    - '/srv/project/a\u0000'
    - /srv/project/%2e%2e/x
    - " /srv/project/a"
    - ""
  body: '$(use "files.read","arguments":{"path":"$(it)"})'
  refused: condition_not_met
a path that is not plain meets a DENY: {each: *paths, body: '$(use "save","arguments":{"path":"$(it)"})', refused: denied_by_grant}
a path in a denied directory: {each: [/etc, /./etc/a, //etc/a, /ETC/a], body: '$(use "save","arguments":{"path":"$(it)"})', refused: denied_by_grant}
a path beside a denied directory: {each: [/etcetera/a, /srv/etc], body: '$(use "save","arguments":{"path":"$(it)"})'}

the allowed host:
  each: ["https://a.test", "https://A.Test:8443/x?y=b.test#z", "http://a.test/@b.test"]
  body: '$(use "fetch","arguments":{"url":"$(it)"})'
another host:
  each: ["https://b.test/a.test", "https://a.test.b.test/", "https://b.test#a.test", "https://xa.test/"]
  body: '$(use "fetch","arguments":{"url":"$(it)"})'
  refused: condition_not_met
a URL that parsers read differently meets no ALLOW:
  each: &urls
    - 'https://a.test\\@b.test/'
    - https://a.test@b.test/
    - https://b.test@a.test/
    - https://a.test#@b.test/
    - 'https://a.te\tst/'
    - " https://a.test/"
    - https://ａ.test/
    - https://a%2etest/
    - https://a.test./
    - https:a.test
    - //a.test/
    - http://3221225985/
    - http://0xc0.0.2.1/
    - http://0300.0.2.1/
    - http://192.0.513/
    - http://[::ffff:192.0.2.1]/
  body: '$(use "fetch","arguments":{"url":"$(it)"})'
  refused: condition_not_met
such a URL meets a DENY: {each: *urls, body: '$(use "browse","arguments":{"url":"$(it)"})', refused: denied_by_grant}
a denied host: {each: ["https://B.TEST/", "http://192.0.2.1:80/"], body: '$(use "browse","arguments":{"url":"$(it)"})', refused: denied_by_grant}
a host that is not denied: {each: ["https://a.test/", "http://192.0.2.2/"], body: '$(use "browse","arguments":{"url":"$(it)"})'}

the allowed domain: {body: '$(use "mail","arguments":{"subject":"b.test","to":["x@a.test","y.z+1@A.Test"]})'}
one address in another domain: {body: '$(use "mail","arguments":{"to":["x@a.test","y@b.test"]})', refused: condition_not_met}
an argument that the rule does not list: {body: '$(use "mail","arguments":{"to":["x@a.test"],"bcc":["y@b.test"]})', refused: condition_not_met}
anything but one plain address meets no ALLOW:
  each: &addresses
    - x@b.test,y@a.test
    - x@b.test y@a.test
    - X <x@a.test>
    - '\"x@b.test\"@a.test'
    - x%b.test@a.test
    - 'x@a.test\r\nBcc: y@b.test'
    - x@а.test
    - "@a.test"
    - a.test
  body: '$(use "mail","arguments":{"to":["$(it)"]})'
  refused: condition_not_met
anything but one plain address meets a DENY: {each: *addresses, body: '$(use "notify","arguments":{"to":"$(it)"})', refused: denied_by_grant}
a denied domain: {body: '$(use "notify","arguments":{"to":"x@B.TEST"})', refused: denied_by_grant}
a domain that is not denied: {body: '$(use "notify","arguments":{"to":"x@a.test"})'}

a statement is text like any other: {body: '$(use "rename","arguments":{"name":"ada; drop table users"})'}
