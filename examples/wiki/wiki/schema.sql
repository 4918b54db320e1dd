CREATE DOMAIN label AS text NOT NULL CHECK (length(VALUE) BETWEEN 1 AND 200);

CREATE TABLE account (name label PRIMARY KEY, password_hash text NOT NULL);
CREATE TABLE team (name label PRIMARY KEY);

CREATE TABLE member (
    account label REFERENCES account ON UPDATE CASCADE ON DELETE CASCADE,
    team label REFERENCES team ON UPDATE CASCADE ON DELETE CASCADE,
    PRIMARY KEY (account, team)
);

CREATE TABLE subteam (
    child label REFERENCES team ON UPDATE CASCADE ON DELETE CASCADE,
    parent label REFERENCES team ON UPDATE CASCADE ON DELETE CASCADE,
    PRIMARY KEY (child, parent)
);

CREATE TABLE page (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    parent bigint REFERENCES page ON DELETE CASCADE,
    title label
);

-- Apart from `page`, since sync copies whole tables and no rule reads the text.
CREATE TABLE content (page bigint PRIMARY KEY REFERENCES page ON DELETE CASCADE, body text NOT NULL);

CREATE TABLE "grant" (
    team label REFERENCES team ON UPDATE CASCADE ON DELETE CASCADE,
    page bigint REFERENCES page ON DELETE CASCADE,
    level text CHECK (level IN ('read', 'edit', 'share')),
    PRIMARY KEY (team, page, level)
);

-- Counts the changes to the tables that the rules read. A session that has this number has all of those changes.
CREATE TABLE revision (number bigint PRIMARY KEY);
INSERT INTO revision VALUES (0);

CREATE FUNCTION revise() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE revision SET number = number + 1;
    RETURN NULL;
END $$;

CREATE TRIGGER revise BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON member EXECUTE FUNCTION revise();
CREATE TRIGGER revise BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON subteam EXECUTE FUNCTION revise();
CREATE TRIGGER revise BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON page EXECUTE FUNCTION revise();
CREATE TRIGGER revise BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON "grant" EXECUTE FUNCTION revise();

INSERT INTO team VALUES ('admins');
INSERT INTO page (title) VALUES ('Home');
INSERT INTO content SELECT id, 'Welcome.' FROM page;
INSERT INTO "grant" SELECT 'admins', id, 'share' FROM page;
